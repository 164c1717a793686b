name: iec62660-1/efficiency-pulse
title: Energy efficiency of pulses
clause: IEC 62660-1:2018, 7.9.4
parameters:
  conditions:
    default:
      - {soc: 20 %, temperature: 25 degC}
      - {soc: 50 %, temperature: -20 degC}
      - {soc: 50 %, temperature: 0 degC}
      - {soc: 50 %, temperature: 25 degC}
      - {soc: 50 %, temperature: 40 degC}
      - {soc: 80 %, temperature: 25 degC}
    about: The test points. Table A.2 adds 20 % and 80 % at -20, 0 and 40 degC
    standard:
      - {soc: 20 %, temperature: -20 degC}
      - {soc: 20 %, temperature: 0 degC}
      - {soc: 20 %, temperature: 40 degC}
      - {soc: 80 %, temperature: -20 degC}
      - {soc: 80 %, temperature: 0 degC}
      - {soc: 80 %, temperature: 40 degC}
  currents: {default: [10 It, 5 It, 1 It, 1/3 It], about: Falling. The first that stays within the voltage limits is used}
readings:
  - "7.9.4: the test runs at the power test's points, and the next lower current comes from Annex C's levels."
  - "7.9.4: before a lower current is tried, the charge that the last attempt took is put back."
steps:
  - {require: cell.application == "HEV", else: "Clause 7.9.4 is for HEV cells; for BEV cells use iec62660-1/efficiency-fast-charge"}
  - for_each: point
    in: conditions
    steps:
      - {call: iec62660-1/adjust-soc, with: {soc: point.soc}}
      - {call: iec62660-1/stabilise, with: {temperature: point.temperature}}
      - let: {measured_here: no, taken: 0 Ah}
      - for_each: I
        in: currents
        steps:
          - if: >-
              not (I > cell.current.max_discharge or I > max_discharge(point.soc, point.temperature)
              or I > cell.current.max_charge or I > max_charge(point.soc, point.temperature)) and not measured_here
            then:
              - if: abs(taken) > 0.1 % * cell.rated_capacity
                then:
                  - if: taken > 0
                    then:
                      - charge: min(I, cell.standard_current)
                        until: [charge >= taken, voltage >= cell.voltage.max]
                        label: Return to {point.soc} SOC
                    else:
                      - discharge: min(I, cell.standard_current)
                        until: [charge >= -taken, voltage <= cell.voltage.min]
                        label: Return to {point.soc} SOC
                  - stabilise
              - call: iec62660-1/pulses
                with: {discharge_current: I, charge_current: I, ambient_temperature: point.temperature}
                as: pulse
              - let: {measured_here: known(pulse.Ud) and known(pulse.Uc), taken: pulse.discharged}
              - if: measured_here
                then:
                  - result: discharge_energy
                    as: Wd
                    value: pulse.down.energy
                    unit: Wh
                    conditions: &point {soc_percent: point.soc, temperature_c: point.temperature, current_a: I}
                  - {result: charge_energy, as: Wc, value: pulse.up.energy, unit: Wh, conditions: *point}
                  - {result: energy_efficiency, value: Wd / Wc, unit: "%", conditions: *point}
                  - {result: coulomb_efficiency, value: pulse.down.capacity / pulse.up.capacity, unit: "%", conditions: *point}
                else:
                  - note: At {point.soc} SOC and {point.temperature}, a pulse of {I} reached a voltage limit
      - if: not measured_here
        then:
          - deviation: There are no figures for {point.soc} SOC and {point.temperature}, where no current stayed within the limits
