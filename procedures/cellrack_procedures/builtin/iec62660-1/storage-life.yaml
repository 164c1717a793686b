name: iec62660-1/storage-life
title: Storage life
clause: IEC 62660-1:2018, 7.7.3
parameters:
  rounds: {default: 4, about: Periods of storage, min: 1, whole: yes}
  days: {default: 42, about: In each period, min: 0}
  soc: {default: {BEV: 100 %, HEV: 50 %}, about: During storage, min: 1 %, max: 100 %}
  temperature: {default: 45 degC, about: Of storage}
readings:
  - "7.7.3: the period of storage is run once and repeated three times, four in all."
  - "7.7.3: capacity is measured at 25 °C, and power at 25 °C and 50 % SOC."
  - "7.7.3: the time waited at room temperature is the stabilisation after each period, and any wait or pause until the next."
steps:
  - {call: iec62660-1/capacity, with: {temperatures: [25 degC]}, conditions: {round: 0}}
  - call: iec62660-1/power
    with: &point {conditions: [{soc: 50 %, temperature: 25 degC}]}
    conditions: {round: 0}
  - let: {waited: 0 h}
  - repeat: rounds
    cycles: yes
    steps:
      - let: {round: passes + 1}
      - {call: iec62660-1/adjust-soc, with: {soc: soc}, as: adjusting}
      - chamber: temperature
      - {rest: days * 1 d, label: "Storage at {temperature}"}
      - chamber: 25 degC
      - {stabilise: , as: cooling}
      - discharge: cell.standard_current
        until: voltage <= cell.voltage.min
        log: {every: 5 s}
        label: Discharge after storage
        as: after
      - result: retained_capacity
        value: after.capacity
        unit: Ah
        conditions: {temperature_c: 25 degC, soc_percent: soc, round: round}
      - {call: iec62660-1/power, with: *point, conditions: {round: round}, as: measuring}
      - let: {waited: waited + cooling.elapsed + adjusting.elapsed - adjusting.duration + measuring.elapsed - measuring.duration}
  - {result: time_at_room_temperature, value: waited, unit: h}
