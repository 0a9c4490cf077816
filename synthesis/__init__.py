"""Model to a simulator-neutral circuit, and that circuit to text."""
