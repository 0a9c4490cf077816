"""The built-in topologies. Each file holds one circuit and its starting rule."""
