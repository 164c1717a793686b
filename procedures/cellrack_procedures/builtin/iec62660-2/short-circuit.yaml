name: iec62660-2/short-circuit
title: External short circuit
clause: IEC 62660-2:2010, 6.3.1
parameters:
  soc: {default: 100 %, about: At the start, min: 1 %, max: 100 %}
  duration: {default: 10 min, about: Of the short circuit, min: 1 s}
  period: {default: 10 ms, about: Between two readings of voltage and current, min: 0.1 ms, max: 10 ms, standard: any}
  observation: {default: 1 h, about: How long the cell is watched afterwards, min: 0 s, standard: any}
  burning_temperature: {default: 300 degC, about: The rig is made safe if the cell gets hotter, min: 150 degC, max: 1200 degC, standard: any}
readings:
  - >-
    6.3.1: the circuit's resistance is stated before the test. It is also worked out from the samples, as the voltage at
    the cell's terminals over the current.
steps:
  - {call: iec62660-1/adjust-soc, with: {soc: soc}}
  - if: soc < 100 %
    then: [stabilise]
  - prompt: Measure the whole external circuit, with its leads, its shunt and the closed contactor, away from the cell.
    ask:
      resistance: {text: Resistance of the circuit, unit: mohm, min: 0.001 mohm, max: 5 mohm, simulated: 2 mohm}
      accuracy: {text: "Accuracy of the current, if worse than 1 %", unit: "%", min: 0 %, max: 100 %, optional: yes}
  - {result: circuit_resistance, value: resistance, unit: ohm, note: As stated by the operator}
  - {result: current_accuracy, value: accuracy, unit: "%", optional: yes, note: As stated by the operator}
  - arm: The cell will be shorted for {duration}. It may burn or burst.
  # The cycler rests, so nothing but the circuit bounds the current.
  - limits: {min_voltage: -1 V, max_discharge: 1000 kA, max_temperature: burning_temperature}
    steps:
      - {rest: 10 s, log: {every: 1 s}, label: Before the abuse, as: start}
      - {result: voltage, value: start.voltage, unit: V, conditions: {round: 0}, optional: yes}
      - rest: duration
        outputs: [contactor]
        buffered: yes
        decides: yes
        log: {every: period}
        label: Short circuit
        as: short
      - {call: iec62660-2/observe, with: {observation: observation}, as: watched}
      - if: known(short.start_voltage)
        then:
          - {result: discharged_capacity, value: short.capacity, unit: Ah}
          - {result: duration, value: short.duration, unit: s}
      - {result: max_temperature, value: max_temperature, unit: °C, optional: yes}
      - {result: voltage, value: watched.voltage, unit: V, conditions: {round: 1}, optional: yes}
      - call: iec62660-2/classify
