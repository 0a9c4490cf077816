"""The largest inputs that are accepted. docs/reference/formats.md states them."""

LARGEST_FILE = 1 << 30
MOST_PORTS = 256
# Samples times ports in one run.
MOST_WAVE_VALUES = 20_000_000
MOST_BIASES = 10_000
MOST_POINTS = 1_000_000
# Frequencies times ports squared, in one fit.
MOST_FITTED_VALUES = 30_000_000
# Poles times ports; the passivity test takes the cube of this in time.
MOST_STATES = 8000
