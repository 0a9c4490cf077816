"""Fitting a BSIM4 card to measured data and to the EKV model that fills its gaps."""
