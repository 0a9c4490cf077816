"""EKV parameters from measured currents and capacitances."""
