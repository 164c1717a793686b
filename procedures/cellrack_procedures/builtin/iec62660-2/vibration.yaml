name: iec62660-2/vibration
title: Vibration
clause: IEC 62660-2:2010, 6.1.1
parameters:
  soc: {default: {BEV: 100 %, HEV: 80 %}, about: At the start, min: 1 %, max: 100 %}
  axes: {default: [X, Y, Z], choices: [X, Y, Z], about: One for each plane of the cell}
  duration: {default: 8 h, about: On each axis, min: 1 s}
  tolerance_db: {default: 3, about: "How far any line of the spectrum may be from the table, in dB", min: 0.1, standard: tolerance_db <= 3}
  rms_tolerance: {default: 10 %, about: How far the rms acceleration may be from the table's, min: 1 %, standard: rms_tolerance <= 10 %}
readings:
  - >-
    6.1.1: the controller's spectrum is judged against the table, to ±{tolerance_db} dB at every line and to
    ±{rms_tolerance} in its rms. The table gives 27.8 m/s² up to 1,000 Hz and 30.2 m/s² up to 2,000 Hz; both bands are reported.
steps:
  - {call: iec62660-2/before, with: {soc: soc}, as: before}
  - move: shaker
  - for_each: axis
    in: axes
    steps:
      - prompt: >-
          Mount the cell for its {axis} axis, and set the controller to {duration} of random vibration, 27.8 m/s² rms.
          In (m/s²)²/Hz: 20 at 10 Hz, 6.5 at 55 Hz, 0.25 at 180 and 300 Hz, 0.14 from 360 to 2,000 Hz. Confirm as it starts.
      - {rest: duration, log: {every: 10 s}, label: "Vibration, axis {axis}", as: shaken}
      - {result: min_voltage, value: shaken.min_voltage, unit: V, conditions: {axis: axis}}
      - prompt: When the controller has finished the {axis} axis, export its control spectrum as CSV.
        ask:
          spectrum:
            text: Control spectrum, axis {axis}
            spectrum:
              table: [[10 Hz, 20], [55 Hz, 6.5], [180 Hz, 0.25], [300 Hz, 0.25], [360 Hz, 0.14], [1000 Hz, 0.14], [2000 Hz, 0.14]]
              tolerance_db: tolerance_db
              rms_tolerance: rms_tolerance
              rms_up_to: [1000 Hz, 2000 Hz]
              axis: "{axis}"
          time_at_level: {text: "Time at full level, axis {axis}", unit: h, min: 0 h, simulated: duration}
      # Clause 4.3 allows 0.1 % on a time.
      - if: time_at_level < 0.999 * duration
        then:
          - deviation: The {axis} axis had {time_at_level in h} of vibration instead of {duration}
  - move: cycler
  - {call: iec62660-2/after, with: {capacity_before: before.C0, voltage_before: before.U0}}
