name: iec62660-2/temperature-cycling
title: Temperature cycling
clause: IEC 62660-2:2010, 6.2.2.1.1
parameters:
  soc: {default: {BEV: 100 %, HEV: 80 %}, about: At the start, min: 1 %, max: 100 %}
  cycles: {default: 30, about: Of 480 min each, min: 1, whole: yes}
  t_min: {default: "max(-40 degC, cell.temperature.min)", about: "-40 °C, or the maker's value", max: 25 degC, standard: any}
  t_max: {default: "min(85 degC, cell.temperature.max)", about: "85 °C, or the maker's value", min: 25 degC, standard: any}
readings:
  - "6.2.2.1.1: the air must be within 2 K of the cycle throughout, on its ramps too."
steps:
  - {call: iec62660-2/before, with: {soc: soc}, as: before}
  - repeat: cycles
    cycles: yes
    as: cycling
    steps:
      - chamber: [[0 min, 25 degC], [60 min, t_min], [150 min, t_min], [210 min, 25 degC], [300 min, t_max], [410 min, t_max], [480 min, 25 degC]]
      - {rest: 480 min, label: Temperature cycle}
  - {result: cycles, value: cycling.passes, count: yes}
  - {call: iec62660-2/after, with: {capacity_before: before.C0, voltage_before: before.U0}}
