"""How files are read and what their data says of itself, without a fit."""
