name: iec62660-1/current-voltage
title: Current-voltage line
clause: IEC 62660-1:2018, Annex C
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
  currents:
    default: {BEV: [1/3 It, 1 It, 2 It, 5 It], HEV: [1/3 It, 1 It, 5 It, 10 It]}
    about: The levels, rising
steps:
  # What the data sheet rules out at every point is said once.
  - let: {nd: 0, nc: 0}
  - for_each: I
    in: currents
    steps:
      - let: {nd: nd + (I <= cell.current.max_discharge), nc: nc + (I <= cell.current.max_charge)}
  - if: nd < 2
    then:
      - deviation: There is no discharge line, as fewer than two levels are within the cell's maximum of {cell.current.max_discharge}
  - if: nc < 2
    then:
      - deviation: There is no charge line, as fewer than two levels are within the cell's maximum of {cell.current.max_charge}
  - for_each: point
    in: conditions
    steps:
      - {call: iec62660-1/adjust-soc, with: {soc: point.soc}}
      - {call: iec62660-1/stabilise, with: {temperature: point.temperature}}
      - call: iec62660-1/pulse-series
        with: {soc: point.soc, temperature: point.temperature, currents: currents, expect_discharge: nd >= 2, expect_charge: nc >= 2}
        as: line
      - result: power
        value: cell.voltage.min * line.Idmax
        unit: W
        conditions: {soc_percent: point.soc, temperature_c: point.temperature, direction: discharge}
        optional: yes
        note: estimated from the line
      - result: power
        value: cell.voltage.max * line.Icmax
        unit: W
        conditions: {soc_percent: point.soc, temperature_c: point.temperature, direction: charge}
        optional: yes
        note: estimated from the line
