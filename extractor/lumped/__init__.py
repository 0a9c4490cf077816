"""Fitting a physical circuit to S-parameters. `fitter.py` lists the steps."""
