# A procedure of your own. `cellrack procedures show iec62660-1/energy` prints a built-in one to learn from.
name: incoming-check
title: Visual check and pulse resistance

parameters:                     # a campaign can set them with `with:`
  pulse: {default: 1C, about: The discharge current}

steps:
  # The run rests here until somebody gives `cellrack answer`.
  - prompt: Look the cell over
    ask:
      condition: {text: What is its condition?, choices: [sound, scratched, dented]}

  # `as` names a step, so that later lines can use its figures.
  - {rest: 10 min, as: before}
  - discharge: pulse
    for: 10 s
    until: voltage <= cell.voltage.min
    log: {every: 0.5 s}
    as: loaded

  - result: resistance
    value: (before.voltage - loaded.voltage) / loaded.current
    unit: mohm
