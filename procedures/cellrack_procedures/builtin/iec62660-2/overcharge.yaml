name: iec62660-2/overcharge
title: Overcharge
clause: IEC 62660-2:2010, 6.3.2
parameters:
  charge_current: {default: {BEV: 1 It, HEV: 5 It}, about: Of the overcharge, min: 0.01 It}
  end_voltage: {default: 2 * cell.voltage.max, about: Twice the maximum voltage, min: cell.voltage.max}
  end_soc: {default: 200 %, about: Of the rated capacity, min: 101 %}
  observation: {default: 1 h, about: How long the cell is watched afterwards, min: 0 s, standard: any}
  burning_temperature: {default: 300 degC, about: The rig is made safe if the cell gets hotter, min: 150 degC, max: 1200 degC, standard: any}
readings:
  - "6.3.2: a full cell is at 100 % SOC, so 200 % is reached when the rated capacity has been charged once more."
steps:
  - {call: iec62660-1/adjust-soc, with: {soc: 100 %}}
  - arm: The cell will be overcharged at {charge_current in A} to {end_voltage} or {end_soc} SOC. It may burn or burst.
  - limits:
      min_voltage: -1 V
      max_voltage: end_voltage
      max_charge: max(charge_current, cell.current.max_charge)
      max_temperature: burning_temperature
    steps:
      - {rest: 10 s, log: {every: 1 s}, label: Before the abuse, as: start}
      - {result: voltage, value: start.voltage, unit: V, conditions: {round: 0}, optional: yes}
      - charge: charge_current
        until:
          voltage limit: voltage >= end_voltage
          SOC limit: charged >= (end_soc - 100 %) * cell.rated_capacity
        decides: yes
        log: {every: 1 s}
        label: Overcharge
        as: overcharge
      - {call: iec62660-2/observe, with: {observation: observation}, as: watched}
      - if: known(overcharge.start_voltage)
        then:
          - {result: charged_capacity, value: overcharge.capacity, unit: Ah}
          - {result: end_soc, value: 100 % + overcharge.capacity / cell.rated_capacity, unit: "%"}
          - {result: max_voltage, value: overcharge.max_voltage, unit: V}
          - {result: duration, value: overcharge.duration, unit: s}
      - {result: max_temperature, value: max_temperature, unit: °C, optional: yes}
      - {result: voltage, value: watched.voltage, unit: V, conditions: {round: 1}, optional: yes}
      - call: iec62660-2/classify
