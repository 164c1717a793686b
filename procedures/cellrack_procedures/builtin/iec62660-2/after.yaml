name: iec62660-2/after
title: Voltage and capacity after a test
clause: IEC 62660-2:2010, 6
part: yes
parameters:
  capacity_before: {unit: Ah, about: As measured before the test}
  voltage_before: {unit: V, about: As measured before the test}
steps:
  - {stabilise: 25 degC, as: settled}
  - {result: voltage, value: settled.voltage, unit: V, conditions: {temperature_c: 25 degC, round: 1}}
  - {result: voltage_change, value: settled.voltage - voltage_before, unit: V}
  - {call: iec62660-1/capacity, with: {temperatures: [25 degC]}, conditions: {round: 1}, as: again}
  - let: {capacity_after: again.discharge.capacity}
  - {result: capacity_retention, value: capacity_after / capacity_before, unit: "%"}
  - call: iec62660-2/classify
