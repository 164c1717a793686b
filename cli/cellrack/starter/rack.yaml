# One rack PC: its instruments, and how they form channels. This one is simulated, so it needs no hardware.
# For a real rack, name real drivers with their addresses, and try it with `cellrack probe rack.yaml`.
name: rack-1
broker: mqtt://127.0.0.1:1883   # the orchestrator's log names its broker
speed: 20000                    # times faster than real time; only for a simulated rack
operator: human                 # `simulated` would load cells and answer prompts by itself

instruments:
  cycler:
    driver: simulated-cycler
    settings: {max_current: 30 A}
    accuracy:                   # from the instrument's data sheet; reports judge it against the standard
      voltage: {offset: 1 mV}
      current: {reading: 0.1 %}
      temperature: 0.5 K
      input_resistance: 10 Mohm
    # calibration: {due: 2030-01-31, certificate: K-1041}     # past that date it gets no new runs
  chamber:
    driver: simulated-chamber
    settings: {min: -40 degC, max: 85 degC}
    accuracy: {temperature: 0.5 K}

channels:                       # cells in one chamber share its temperature
  "1": {cycler: cycler/1, thermocouple: cycler/1, chamber: chamber}
  "2": {cycler: cycler/2, thermocouple: cycler/2, chamber: chamber}
