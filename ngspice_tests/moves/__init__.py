"""How far a model has moved: each kind's assessment, with the earlier model in place of data."""
