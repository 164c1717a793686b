name: iec62660-2/observe
title: Observation after an abuse
clause: IEC 62660-2:2010, 7
part: yes
parameters:
  observation: {default: 1 h, about: How long the cell is watched, min: 0 s, standard: any}
  handling_temperature: {default: 50 degC, about: Nobody is called to a cell that is hotter, standard: any}
readings:
  - >-
    7: the operator is asked to describe the cell once it has cooled to {handling_temperature}, or after a further 24 h
    if it has not or its thermocouple is lost.
steps:
  - if: observation > 0 s
    then:
      - {rest: observation, log: {every: 1 s}, label: Observation}
  - rest: 24 h
    until:
      cool enough: temperature <= handling_temperature
    log: {every: 10 s}
    label: Cooling
