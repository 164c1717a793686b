name: iec62660-1/bev-profile
title: One dynamic discharge profile, A or B
clause: IEC 62660-1:2018, 7.8.2
part: yes
parameters:
  name: {default: A, choices: [A, B], about: B is the hill climb, standard: any}
  test_power:
    default: 3/h * cell.rated_capacity * (cell.voltage.min + cell.voltage.max) / 2
    about: Pmax. The cycle-life test gives it from the measured energy
    standard: any
  row_16_duration: {default: 24 s if name == "A" else 120 s, about: May be changed in profile B, standard: name == "B"}
  row_16_power: {default: 62.5 %, about: May be changed in profile B, standard: name == "B"}
  upper_temperature: {default: none, unit: degC, about: If the cell reaches it row 20 is lengthened, standard: any}
  resume_temperature: {default: upper_temperature - 2 K, about: Where a lengthened row 20 ends, standard: any}
steps:
  - profile:
      - [16 s, 0 %]
      - [28 s, 12.5 %]
      - [12 s, 25 %]
      - [8 s, -12.5 %]
      - [16 s, 0 %]
      - [24 s, 12.5 %]
      - [12 s, 25 %]
      - [8 s, -12.5 %]
      - [16 s, 0 %]
      - [24 s, 12.5 %]
      - [12 s, 25 %]
      - [8 s, -12.5 %]
      - [16 s, 0 %]
      - [36 s, 12.5 %]
      - [8 s, 100 %]
      - [row_16_duration, row_16_power]
      - [8 s, -25 %]
      - [32 s, 25 %]
      - [8 s, -50 %]
      - [44 s, 0 %]
    positive: discharge
    scale: test_power
    # At the upper voltage limit, a charge row holds that voltage for the rest of the row.
    ceiling: cell.voltage.max
    lengthen_while: max_temperature >= upper_temperature and temperature > resume_temperature
    log: {every: 30 s, voltage: 100 mV, current: 1 It}
    label: Profile {name}
    as: rows
  - let: {last_row: rows.duration - 292 s - row_16_duration}
