# yaml-language-server: $schema=../../schemas/json/procedure.json
name: cycling
title: Full cycles until the capacity has faded
parameters:
  cycles: {default: 500, about: At most, min: 1, whole: yes}
  discharge_current: {default: 1C, about: Of each cycle}
  chamber_temperature: {default: 25 degC, about: Throughout}
end_when:
  faded to 80 %: d.capacity < 0.8 * first
  too hot: temperature > cell.temperature.max - 2 K
steps:
  - stabilise: chamber_temperature
  - repeat: cycles
    steps:
      - {charge: cell.charge.current, limit: cell.voltage.max, until: current <= cell.charge.cutoff}
      - Rest for 30 minutes
      - {discharge: discharge_current, until: voltage <= cell.voltage.min, as: d}
      - if: passes == 0
        then:
          - let: {first: d.capacity}
      - {result: capacity, value: d.capacity, unit: Ah, conditions: {round: passes}}
      - Rest for 30 minutes
finally:
  - {result: capacity_retention, value: d.capacity / first, unit: "%"}
