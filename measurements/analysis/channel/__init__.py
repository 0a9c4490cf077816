"""S-parameters as a channel: its ports, its lines and pairs, and its eye."""
