"""The macromodel with explicit delays, and its JSON form."""
