name: iec62660-2/high-temperature
title: High temperature endurance
clause: IEC 62660-2:2010, 6.2.1
parameters:
  soc: {default: {BEV: 100 %, HEV: 80 %}, about: At the start, min: 1 %, max: 100 %}
  oven_temperature: {default: 130 degC, about: Of the hold, min: 30 degC}
  ramp: {default: 5 K/min, about: From room temperature, min: 0.1 K/min}
  ramp_tolerance: {default: 0.5 K/min, about: How far the oven's mean rate may be from that, min: 0.01 K/min, standard: ramp_tolerance <= 2 K/min}
  duration: {default: 30 min, about: Of the hold, min: 1 s}
  observation: {default: 1 h, about: How long the cell is watched afterwards, min: 0 s, standard: any}
  burning_temperature: {default: 300 degC, about: The rig is made safe if the cell gets hotter, min: 150 degC, max: 1200 degC, standard: any}
readings:
  - >-
    6.2.1: the rate is the least-squares slope of the oven's air, and must be within {ramp_tolerance} of {ramp}. The hold
    is timed from when the ramp is over and the air is within 2 K of {oven_temperature}.
steps:
  - require: burning_temperature > oven_temperature
    else: burning_temperature ({burning_temperature}) must be above oven_temperature ({oven_temperature})
  - {call: iec62660-1/adjust-soc, with: {soc: soc}}
  - if: soc < 100 %
    then: [stabilise]
  - arm: The cell will be heated to {oven_temperature} and held there for {duration}. It may burn or burst.
  - define: {rising: (oven_temperature - 25 degC) / ramp}
  - limits: {min_voltage: -1 V, max_temperature: burning_temperature}
    steps:
      - {rest: 10 s, log: {every: 1 s}, label: Before the abuse, as: start}
      - {result: voltage, value: start.voltage, unit: V, conditions: {round: 0}, optional: yes}
      - {chamber: oven_temperature, ramp: ramp, ramp_tolerance: ramp_tolerance, dwell: duration}
      - rest: 3 * rising
        until:
          oven is hot: time >= rising and ambient >= oven_temperature - 2 K
          made safe: made_safe
        log: {every: 1 s}
        label: Heating
      - {rest: duration, until: made_safe, decides: yes, log: {every: 1 s}, label: "Hold at {oven_temperature}"}
      - chamber: 25 degC
      - {call: iec62660-2/observe, with: {observation: observation}, as: watched}
      - {result: max_temperature, value: max_temperature, unit: °C, optional: yes}
      - {result: voltage, value: watched.voltage, unit: V, conditions: {round: 1}, optional: yes}
      - call: iec62660-2/classify
