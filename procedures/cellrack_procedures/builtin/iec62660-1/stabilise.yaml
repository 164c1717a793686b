name: iec62660-1/stabilise
title: Thermal stabilisation
clause: IEC 62660-1:2018, 4.4
parameters:
  temperature: {default: 25 degC, about: The ambient temperature, standard: any}
  band: {default: 2 K, about: How near that temperature the chamber and the cell must be, min: 0.1 K, standard: band <= 2 K}
readings:
  - >-
    4.4: the hour in which the cell changes by under 1 K counts only while the chamber is within {band} of the target,
    and the cell must end within {band} of it.
steps:
  # 12 h, or less once the cell has changed by under 1 K over 1 h.
  - {stabilise: temperature, longest: 12 h, change: 1 K, window: 1 h, band: band}
