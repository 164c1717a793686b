name: iec62660-2/temperature-cycling-electrical
title: Temperature cycling with current
clause: IEC 62660-2:2010, 6.2.2.1.2
parameters:
  soc: {default: {BEV: 80 %, HEV: 60 %}, about: At the start, min: 1 %, max: 100 %}
  cycles: {default: 30, about: Of 480 min each, min: 1, whole: yes}
  t_min: {default: -20 degC, about: The lowest temperature, max: 25 degC}
  t_max: {default: 65 degC, about: The highest temperature, min: 25 degC}
  peak_current: {default: {BEV: 1 It, HEV: 10 It}, about: Rows of the profile above this are reduced to it, min: 0.01 It}
readings:
  - "6.2.2.1.2: the air must be within 2 K of the cycle throughout, on its ramps too."
  - >-
    6.2.2.1.2: the temperature and the current profile start together in each cycle. A row that reaches a voltage limit
    holds it, as a deviation.
steps:
  - require: t_min >= cell.temperature.min and t_max <= cell.temperature.max
    else: >-
      this test goes from {t_min} to {t_max}, and the cell is rated for {cell.temperature.min} to {cell.temperature.max}.
      The standard allows no other values; t_min and t_max under 'with' run it as a deviation
  - define:
      peak: {BEV: "min(1 It, peak_current)", HEV: "min(10 It, peak_current)"}
      middle: {BEV: "min(0.5 It, peak_current)", HEV: "min(5 It, peak_current)"}
      charging: {BEV: "min(0.2 It, peak_current)", HEV: peak}
      cold_limit: max_discharge(soc, t_min) if known(max_discharge(soc, t_min)) else cell.current.max_discharge
  - require: peak <= cold_limit and charging <= cell.current.max_charge
    else: >-
      this test discharges at {peak} at {t_min} and charges at {charging}, and the cell is rated for {cold_limit} and
      {cell.current.max_charge}. The standard allows no other values; peak_current under 'with' runs it as a deviation
  - {call: iec62660-2/before, with: {soc: soc}, as: before}
  - repeat: cycles
    cycles: yes
    as: cycling
    steps:
      - chamber: [[0 min, 25 degC], [60 min, t_min], [150 min, t_min], [210 min, 25 degC], [300 min, t_max], [410 min, t_max], [480 min, 25 degC]]
      - label: Current profile
        positive: discharge
        floor: cell.voltage.min
        ceiling: cell.voltage.max
        profile:
          BEV:
            - [145 min, 0]
            - [1 min, peak]
            - [64 min, 0]
            - [12 min, middle]
            - [1 min, 0]
            - [39 min, -charging]
            - [138 min, 0]
            - [3 min, middle]
            - [77 min, 0]
          HEV:
            - [8700 s, 0]
            - [5 s, peak]
            - [5695 s, 0]
            - [10 s, -charging]
            - [590 s, 0]
            - [120 s, -middle]
            - [480 s, 0]
            - [120 s, middle]
            - [8580 s, 0]
            - [5 s, peak]
            - [4495 s, 0]
  - if: cycling.min_voltage <= 1.001 * cell.voltage.min or cycling.max_voltage >= 0.999 * cell.voltage.max
    then:
      - deviation: The current profile reached a voltage limit, and its current was reduced to hold it
  - {result: cycles, value: cycling.passes, count: yes}
  - {result: soc_change, value: cycling.charged / cell.rated_capacity, unit: "%"}
  - {call: iec62660-2/after, with: {capacity_before: before.C0, voltage_before: before.U0}}
