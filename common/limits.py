"""The largest inputs that are accepted. docs/formats.md states them."""

LARGEST_FILE = 1 << 30
MOST_PORTS = 256
# Samples times ports in one run.
MOST_WAVE_VALUES = 20_000_000
MOST_BIASES = 10_000
