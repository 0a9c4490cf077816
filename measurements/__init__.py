"""Files to checked, typed data."""
