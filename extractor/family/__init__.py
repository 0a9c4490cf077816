"""Fitting the laws of one circuit to all the members of a family."""
