name: iec62660-1/efficiency
title: Energy efficiency
clause: IEC 62660-1:2018, 7.9.2.1
parameters:
  socs: {default: [100 %, 70 %], about: To charge to, min: 1 %, max: 100 %}
  rest: {default: 1 h, about: After the first full charge, min: 0 s, standard: 1 h <= rest <= 4 h}
steps:
  - call: iec62660-1/charge
  - {rest: rest, at_most: "max(rest, 4 h)"}
  - {discharge: cell.standard_current, until: voltage <= cell.voltage.min}
  - for_each: soc
    in: socs
    steps:
      - {call: iec62660-1/round-trip, with: {soc: soc}, conditions: {temperature_c: 25 degC}}
