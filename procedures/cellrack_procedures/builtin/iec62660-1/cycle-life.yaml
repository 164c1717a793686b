name: iec62660-1/cycle-life
title: Cycle life
clause: IEC 62660-1:2018, 7.8
parameters:
  rounds: {default: {BEV: 6, HEV: 26}, about: Condition A, min: 1, whole: yes}
  days: {default: {BEV: 28, HEV: 7}, about: Of cycling in each round, min: 0.001}
  temperature: {default: 45 degC, about: Of cycling. 25 degC is optional, standard: [25 degC]}
  threshold: {default: 80 %, about: "Condition B, of each initial figure", min: 0 %, max: 100 %}
  upper_temperature:
    default: cell.temperature.max
    about: The maker's. If the cell reaches it, the profile's last row is lengthened
    standard: any
  resume_temperature:
    default: max(upper_temperature - 2 K, temperature + 2 K)
    about: Where a lengthened row ends
    standard: any
  end_temperature: {only: BEV, default: cell.temperature.max + 1 K, about: "Condition C, as agreed", standard: any}
  n: {only: BEV, default: 3/h, about: The test power over the energy. Another may be agreed, min: 0.1/h, standard: any}
  rest: {only: BEV, default: 0 min, about: After phases 1 and 2, min: 0 s, standard: rest < 4 h}
  row_16_power: {only: BEV, default: 62.5 %, about: "Of profile B, if the lower limit is often hit", standard: any}
  row_16_duration: {only: BEV, default: 120 s, about: "Of profile B, likewise", standard: any}
  soc: {only: HEV, default: 80 %, about: Where cycling starts. Another may be agreed, min: 1 %, max: 100 %, standard: any}
readings:
  - BEV: "7.8.2: a cycle that has begun when a round's days are over is finished. Profiles are counted as they begin."
    HEV: "7.8.3: six months of cycling are 26 rounds of 7 days."
  - BEV: "7.8.2: phase 3 ends with the first whole profile that takes the net discharge to 48 % of the dynamic capacity."
    HEV: >-
      7.8.3: a profile in which the switching voltage is reached is completed before the switch, with the cell's
      voltage limits held as constant voltage.
  - "7.8: a last row that is lengthened because the cell has reached {upper_temperature} ends at {resume_temperature}."

end_when:
  lower voltage limit: emptied_and_measured
  condition B: faded
  condition C: cell.application == "BEV" and measured.temperature >= end_temperature
  condition A: done >= rounds

steps:
  - let: {done: 0, faded: no, emptied_and_measured: no, lengthened: 0, longest_row: 0 s}
  - if: cell.application == "BEV"
    then:
      # 7.8.2. The initial performance, and the test power.
      - let: {cycles: 0, profiles_A: 0, profiles_B: 0, emptied: no, slow_charges: 0}
      - {call: iec62660-1/energy, conditions: {round: 0}, as: first}
      - if: n * first.Wed > cell.power.max
        then:
          - {result: test_power, as: Pmax, value: 80 % * cell.power.max_at_low_soc, unit: W, note: Limited by the maker's maximum power}
        else:
          - {result: test_power, as: Pmax, value: n * first.Wed, unit: W}
      - {call: iec62660-1/dynamic-capacity, with: {test_power: Pmax}, conditions: {round: 0}, as: first_dynamic}
      - let: {CD: first_dynamic.CD}
      - if: temperature != 25 degC
        then:
          - call: iec62660-1/dynamic-capacity
            with: {test_power: Pmax, temperature: temperature}
            conditions: {round: 0}
            as: warm
          - let: {CD: warm.CD}
      - call: iec62660-1/power
        with: &point {conditions: [{soc: 50 %, temperature: 25 degC}]}
        conditions: {round: 0}
        as: first_power

      - repeat: rounds
        cycles: no
        steps:
          - let: {round: done + 1, cycling_time: 0 h}
          - {call: iec62660-1/stabilise, with: {temperature: temperature}}
          - repeat: forever
            while: time < days * 1 d and not emptied
            cycles: yes
            steps:
              - let: {cycles: cycles + 1}
              - as: first_half
                steps:
                  - {discharge: cell.standard_current, until: voltage <= cell.voltage.min, label: "Phase 1: discharge"}
                  - &between {if: rest > 0, then: [{rest: rest, at_most: "max(rest, 4 h)"}]}
                  - charge: charge_current(temperature)
                    limit: cell.voltage.max
                    until: current <= cell.charge.cutoff
                    label: "Phase 2: charge"
                    as: charging
                  - let: {slow_charges: slow_charges + (charging.duration >= 12 h)}
                  - *between
              - as: phases_3_and_4
                until: voltage <= cell.voltage.min
                steps:
                  - repeat: forever
                    while: discharged < 48 % * CD
                    steps: &profile_a
                      - let: {profiles_A: profiles_A + 1}
                      - call: iec62660-1/bev-profile
                        with: {test_power: Pmax, upper_temperature: upper_temperature, resume_temperature: resume_temperature}
                        as: profile
                      - if: profile.max_temperature >= upper_temperature and profile.last_row > 44.5 s
                        then: &count_lengthened
                          - let: {lengthened: lengthened + 1, longest_row: "max(longest_row, profile.last_row)"}
                  - let: {profiles_B: profiles_B + 1}
                  - call: iec62660-1/bev-profile
                    with: {name: B, test_power: Pmax, row_16_power: row_16_power, row_16_duration: row_16_duration}
              - let:
                  emptied: phases_3_and_4.cut_short
                  cycling_time: cycling_time + first_half.duration + phases_3_and_4.duration
              - if: not emptied
                then:
                  - repeat: forever
                    until:
                      - voltage <= cell.voltage.min
                      - 80 % of the dynamic capacity: phases_3_and_4.discharged + discharged >= 80 % * CD
                    as: phase_5
                    steps: *profile_a
                  - let: {emptied: phase_5.voltage <= cell.voltage.min}
          - {result: cycling_time, value: cycling_time, unit: h, conditions: {round: round}, note: Phases 1 to 4}

          # The performance again, with the dynamic capacity at 25 °C only.
          - {call: iec62660-1/capacity, with: {temperatures: [25 degC]}, conditions: {round: round}, as: last}
          - {call: iec62660-1/dynamic-capacity, with: {test_power: Pmax}, conditions: {round: round}, as: last_dynamic}
          - {call: iec62660-1/power, with: *point, conditions: {round: round}, as: last_power}
          - let:
              done: round
              emptied_and_measured: emptied
              faded: >-
                last.capacity < threshold * first.Cd or last_dynamic.CD < threshold * first_dynamic.CD
                or last_power.Pd < threshold * first_power.Pd or last_power.Pc < threshold * first_power.Pc

    else:
      # 7.8.3. The initial performance, and the switching voltages.
      - let: {discharge_rich: 0, charge_rich: 0, low_reached: 0, high_reached: 0}
      - if: cell.current.max_discharge < 20 It
        then:
          - note: The maker's maximum of {cell.current.max_discharge} is used in the 20 It row, and half of it in the -10 It row
      - {call: iec62660-1/capacity, with: {temperatures: [25 degC]}, conditions: {round: 0}, as: first}
      - {call: iec62660-1/power, with: *point, conditions: {round: 0}, as: first_power}
      - {call: iec62660-1/adjust-soc, with: {soc: 30 %}}
      - {call: iec62660-1/stabilise, with: {temperature: temperature}}
      - {call: iec62660-1/hev-profile, with: {name: discharge-rich}, as: from_30_percent}
      - result: switching_voltage_low
        as: low
        value: max(from_30_percent.min_voltage, cell.voltage.min)
        unit: V
        conditions: {soc_percent: 30 %, temperature_c: temperature}
      - {call: iec62660-1/adjust-soc, with: {soc: 80 %}}
      - {call: iec62660-1/stabilise, with: {temperature: temperature}}
      - {call: iec62660-1/hev-profile, with: {name: charge-rich}, as: from_80_percent}
      - result: switching_voltage_high
        as: high
        value: min(from_80_percent.max_voltage, cell.voltage.max)
        unit: V
        conditions: {soc_percent: 80 %, temperature_c: temperature}
      # A limit that is held reads within the tolerance of 0.1 %, and may never read the limit itself.
      - let: {low_enough: "max(low, 1.001 * cell.voltage.min)", high_enough: "min(high, 0.999 * cell.voltage.max)"}

      - repeat: rounds
        cycles: no
        steps:
          - let: {round: done + 1, discharging: yes}
          # Leave the cell at the temperature, and bring it to its SOC within 16 to 24 h.
          - chamber: temperature
          - as: preparing
            steps:
              - stabilise
              - {discharge: cell.standard_current, until: voltage <= cell.voltage.min, label: Discharge before charging}
              - charge: charge_current(temperature)
                limit: cell.voltage.max
                until: current <= cell.charge.cutoff
                label: Charge by the maker's method
              - {rest: "max(16 h - time - (100 % - soc) * 1 h, 1 h)", label: "Rest at {temperature}"}
              - discharge: cell.standard_current
                for: (100 % - soc) * 1 h
                until: voltage <= cell.voltage.min
                label: Discharge to {soc} SOC
          - if: preparing.elapsed > 24 h
            then:
              - deviation: In round {round} it took {preparing.elapsed in h} to bring the cell to {soc} SOC; at most 24 h is allowed

          - repeat: forever
            while: passes < days
            cycles: yes
            steps:
              - let: {today: "min(days - passes, 1)"}
              - repeat: forever
                while: time < today * 22 h - 1 s
                steps:
                  - if: discharging
                    then:
                      - call: iec62660-1/hev-profile
                        with: {name: discharge-rich, upper_temperature: upper_temperature, resume_temperature: resume_temperature}
                        as: profile
                      - let: {discharge_rich: discharge_rich + 1}
                      - if: profile.min_voltage <= low_enough
                        then:
                          - let: {discharging: no, low_reached: low_reached + 1}
                    else:
                      - call: iec62660-1/hev-profile
                        with: {name: charge-rich, upper_temperature: upper_temperature, resume_temperature: resume_temperature}
                        as: profile
                      - let: {charge_rich: charge_rich + 1}
                      - if: profile.max_voltage >= high_enough
                        then:
                          - let: {discharging: yes, high_reached: high_reached + 1}
                  - if: profile.max_temperature >= upper_temperature and profile.last_row > 42.5 s
                    then: *count_lengthened
              - {rest: today * 2 h, label: Daily rest}

          # Power every 7 days, and capacity every 14.
          - {call: iec62660-1/power, with: *point, conditions: {round: round}, as: last_power}
          - let: {weak: last_power.Pd < threshold * first_power.Pd or last_power.Pc < threshold * first_power.Pc}
          - if: mod(round, 2) == 0
            then:
              - {call: iec62660-1/capacity, with: {temperatures: [25 degC]}, conditions: {round: round}, as: last}
              - let: {weak: weak or last.capacity < threshold * first.capacity}
          - let: {done: round, faded: weak}

finally:
  - {result: rounds, value: done, count: yes}
  - if: cell.application == "BEV"
    then:
      - {result: cycles, value: cycles, count: yes}
      - {result: profile_a_count, value: profiles_A, count: yes}
      - {result: profile_b_count, value: profiles_B, count: yes}
      - if: slow_charges > 0
        then:
          - deviation: The charge of phase 2 took 12 h or more in {slow_charges} cycles
    else:
      - {result: discharge_rich_count, value: discharge_rich, count: yes}
      - {result: charge_rich_count, value: charge_rich, count: yes}
      - {result: switching_voltage_low_count, value: low_reached, count: yes}
      - {result: switching_voltage_high_count, value: high_reached, count: yes}
  - if: lengthened > 0
    then:
      - {result: lengthened_rows, value: lengthened, count: yes}
      - {result: longest_last_row, value: longest_row, unit: s, note: The step table has the duration of each}
