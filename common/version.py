"""The version of cardsmith, which every written file names."""

__version__ = "0.2.0"
