"""The cards of simulators' built-in models that a model may carry."""
