# yaml-language-server: $schema=../../schemas/json/campaign.json
# The tests run in order on every cell. An abuse test may destroy the cell, so it comes last, and a campaign has one.
name: Reliability and abuse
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
  # An invented cell for simulated racks, which catches fire during the overcharge.
  model:
    capacity: 52 Ah
    ocv: [[0, 3.0], [100, 4.2]]
    resistance: 0.8 mohm
    thermal: {heat_capacity: 900 J/K, conductance: 1.5 W/K}
    runaway: {soc: 160 %}
cells: [R001]
tests:
  - iec62660-2/vibration
  - procedure: iec62660-2/shock
    with: {directions: [+Z, -Z]}
  - iec62660-2/temperature-cycling-electrical
  - iec62660-2/overcharge
