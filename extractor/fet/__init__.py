"""Small-signal FET circuits from S-parameters."""
