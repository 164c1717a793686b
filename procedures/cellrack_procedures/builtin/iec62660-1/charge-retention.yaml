name: iec62660-1/charge-retention
title: Charge retention
clause: IEC 62660-1:2018, 7.7.2
parameters:
  soc: {default: 50 %, about: May be changed by agreement, min: 1 %, max: 100 %, standard: any}
  days: {default: 28, about: Of storage, min: 0}
  temperature: {default: 45 degC, about: Of storage}
steps:
  - {call: iec62660-1/adjust-soc, with: {soc: soc}}
  - rest: 1 h
  - discharge: cell.standard_current
    until: voltage <= cell.voltage.min
    log: {every: 5 s}
    label: Discharge before storage
    as: before
  - {result: capacity_before_storage, as: Cb, value: before.capacity, unit: Ah, conditions: {soc_percent: soc}}

  - {call: iec62660-1/adjust-soc, with: {soc: soc}}
  - chamber: temperature
  - {rest: days * 1 d, label: "Storage at {temperature}"}
  - call: iec62660-1/stabilise
  - discharge: cell.standard_current
    until: voltage <= cell.voltage.min
    log: {every: 5 s}
    label: Discharge after storage
    as: after
  - result: retained_capacity
    as: Cr
    value: after.capacity
    unit: Ah
    conditions: &storage {soc_percent: soc, temperature_c: temperature}
  - {result: charge_retention, value: Cr / Cb, unit: "%", conditions: *storage}
