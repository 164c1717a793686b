"""A whole lab on a virtual clock, with failures drawn from a seed. `tests/soak.py` runs and replays it."""
