"""Rational macromodels by vector fitting."""
