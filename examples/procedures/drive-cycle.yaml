# yaml-language-server: $schema=../../schemas/json/procedure.json
name: drive-cycle
title: Repeat a drive cycle until the cell is empty
steps:
  - call: iec62660-1/charge
  - Rest for 1 hour
  - repeat: forever
    until: voltage <= cell.voltage.min
    as: trip
    steps:
      - {profile: town.csv, positive: discharge, ceiling: cell.voltage.max}
  - {result: energy, value: trip.energy, unit: Wh}
  - {result: whole_cycles, value: trip.passes, count: yes}
