# yaml-language-server: $schema=../../schemas/json/campaign.json
name: Incoming inspection
cell:
  name: Example 50 Ah
  application: BEV
  rated_capacity: 50 Ah
  voltage: {min: 3.0 V, max: 4.2 V}
  current: {max_discharge: 200 A, max_charge: 120 A}
  temperature: {min: -40 degC, max: 85 degC}
  charge: {current: 25 A, cutoff: 1 A}
  mass: 0.9 kg
  size: {width: 148 mm, thickness: 27 mm, height: 91 mm}
cells: delivery.csv
tests:
  - iec62660-1/energy
  - procedure: iec62660-1/power
    with: {conditions: [{soc: 50 %, temperature: 25 degC}]}
