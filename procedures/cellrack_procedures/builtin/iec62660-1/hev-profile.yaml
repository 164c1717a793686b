name: iec62660-1/hev-profile
title: One discharge-rich or charge-rich profile
clause: IEC 62660-1:2018, 7.8.3
part: yes
parameters:
  name: {default: discharge-rich, choices: [discharge-rich, charge-rich], about: Which of the two, standard: any}
  upper_temperature: {default: none, unit: degC, about: If the cell reaches it row 16 is lengthened, standard: any}
  resume_temperature: {default: upper_temperature - 2 K, about: Where a lengthened row 16 ends, standard: any}
steps:
  # A maximum current under 20 It is used in the 20 It row, and half of it in the -10 It row.
  - define: {peak: "min(20 It, cell.current.max_discharge)"}
  - if: name == "discharge-rich"
    then:
      - <<: &common
          positive: discharge
          floor: cell.voltage.min
          ceiling: cell.voltage.max
          reduce: yes
          lengthen_while: max_temperature >= upper_temperature and temperature > resume_temperature
          log: {every: 30 s, voltage: 100 mV, current: 2 It}
          as: rows
        label: Discharge-rich profile
        profile:
          - [5 s, peak]
          - [10 s, 10 It]
          - [32 s, 5 It]
          - [20 s, 0]
          - [5 s, -15 It]
          - [10 s, -peak / 2]
          - [37 s, -5 It]
          - [20 s, 0]
          - [5 s, 15 It]
          - [10 s, 10 It]
          - [37 s, 5 It]
          - [20 s, 0]
          - [5 s, -12.5 It]
          - [7 s, -7.5 It]
          - [35 s, -5 It]
          - [42 s, 0]
    else:
      - <<: *common
        label: Charge-rich profile
        profile:
          - [5 s, -15 It]
          - [10 s, -peak / 2]
          - [37 s, -5 It]
          - [20 s, 0]
          - [5 s, peak]
          - [10 s, 10 It]
          - [32 s, 5 It]
          - [20 s, 0]
          - [5 s, -12.5 It]
          - [7 s, -7.5 It]
          - [49 s, -5 It]
          - [20 s, 0]
          - [5 s, 15 It]
          - [10 s, 10 It]
          - [23 s, 5 It]
          - [42 s, 0]
  - let: {last_row: rows.duration - 258 s}
