"""Frozen model types: their equations, evaluation and JSON form."""
