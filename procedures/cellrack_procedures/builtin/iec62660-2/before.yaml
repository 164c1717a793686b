name: iec62660-2/before
title: Capacity and voltage before a test
clause: IEC 62660-2:2010, 6
part: yes
parameters:
  soc: {default: {BEV: 100 %, HEV: 80 %}, about: Where the cell is left, standard: any}
readings:
  - >-
    6: capacity is measured at 25 °C before the SOC is adjusted, and again after the test. The voltages before and
    after are those at open circuit of the cell stabilised at 25 °C, with no charge or discharge but the test's between them.
steps:
  - {call: iec62660-1/capacity, with: {temperatures: [25 degC]}, conditions: {round: 0}, as: initial}
  - {call: iec62660-1/adjust-soc, with: {soc: soc}}
  - {stabilise: , as: settled}
  - {result: voltage, value: settled.voltage, unit: V, conditions: {temperature_c: 25 degC, round: 0}}
  - let: {C0: initial.discharge.capacity, U0: settled.voltage}
