# yaml-language-server: $schema=../../schemas/json/procedure.json
name: pulse-resistance
title: Resistance of a 10 s pulse, from full to empty
parameters:
  pulse: {default: 1C, about: The discharge current}
steps:
  - call: iec62660-1/charge
  - for_each: soc
    in: [90 %, 80 %, 70 %, 60 %, 50 %, 40 %, 30 %, 20 %]
    steps:
      - discharge: C/3
        until:
          - charge >= 10 % * cell.rated_capacity - pulse * 10 s
          - voltage <= cell.voltage.min
      - {rest: 1 h, as: before}
      - {discharge: pulse, for: 10 s, until: voltage <= cell.voltage.min, log: {every: 0.5 s}, as: p}
      - if: not p.cut_short
        then:
          - result: resistance
            value: (before.voltage - p.voltage) / p.current
            unit: mohm
            conditions: {soc_percent: soc}
