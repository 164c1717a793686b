name: iec62660-1/power
title: Power and regenerative power
clause: IEC 62660-1:2018, 7.5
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
  rest: {default: 10 min, about: Between the two pulses, min: 1 s, standard: any}
readings:
  - "7.5: the cell rests for {rest} between the discharge and the charge pulse, and its SOC is not corrected."
  - "7.5: a pulse that a voltage limit cuts short gives no figure."
steps:
  - for_each: point
    in: conditions
    steps:
      - define:
          Idmax: max_discharge(point.soc, point.temperature)
          Icmax: max_charge(point.soc, point.temperature)
          estimated: "'estimated by Annex C, since the maker states no maximum current here'"

      # Where the maker gives no maximum current, it comes from Annex C.
      - if: not (known(Idmax) and known(Icmax))
        then:
          - &adjust {call: iec62660-1/adjust-soc, with: {soc: point.soc}}
          - &stabilise {call: iec62660-1/stabilise, with: {temperature: point.temperature}}
          - {call: iec62660-1/pulse-series, with: {soc: point.soc, temperature: point.temperature}, as: line}
      - if: known(Idmax) or known(Icmax)
        then:
          - *adjust
          - *stabilise
          - call: iec62660-1/pulses
            with: {discharge_current: Idmax, charge_current: Icmax, rest: rest}
            as: pulse

      - if: known(Idmax)
        then:
          - let: {Ud: pulse.Ud}
          - result: power
            as: Pd
            value: Ud * Idmax
            unit: W
            conditions: &point {soc_percent: point.soc, temperature_c: point.temperature}
            optional: yes
          - if: not known(Ud)
            then:
              - deviation: >-
                  There is no figure for the power at {point.soc} SOC and {point.temperature}: the pulse at {Idmax}
                  was cut short by the lower voltage limit
        else:
          - result: power
            as: Pd
            value: cell.voltage.min * line.Idmax
            unit: W
            conditions: *point
            optional: yes
            note: "{estimated}"
      - define: {note_d: "'' if known(Idmax) else estimated", note_c: "'' if known(Icmax) else estimated"}
      - {result: power_per_mass, value: Pd / cell.mass, unit: W/kg, conditions: *point, optional: yes, note: "{note_d}"}
      - {result: power_per_volume, value: Pd / cell.volume, unit: W/l, conditions: *point, optional: yes, note: "{note_d}"}

      - if: known(Icmax)
        then:
          - let: {Uc: pulse.Uc}
          - {result: regenerative_power, as: Pc, value: Uc * Icmax, unit: W, conditions: *point, optional: yes}
          - if: not known(Uc)
            then:
              - deviation: >-
                  There is no figure for the regenerative power at {point.soc} SOC and {point.temperature}: the pulse at
                  {Icmax} was cut short by the upper voltage limit
        else:
          - result: regenerative_power
            as: Pc
            value: cell.voltage.max * line.Icmax
            unit: W
            conditions: *point
            optional: yes
            note: "{estimated}"
      - result: regenerative_power_per_mass
        value: Pc / cell.mass
        unit: W/kg
        conditions: *point
        optional: yes
        note: "{note_c}"
      - result: regenerative_power_per_volume
        value: Pc / cell.volume
        unit: W/l
        conditions: *point
        optional: yes
        note: "{note_c}"
