"""Passivity of rational macromodels: the test and the enforcement."""
