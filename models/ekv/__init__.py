"""The charge-based MOSFET model, one file for each effect, written once as NumPy code."""
