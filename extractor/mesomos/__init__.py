"""MESOMOS: the quasi-hydrodynamic channel model, from a structure to its curves."""
