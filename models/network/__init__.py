"""A linear circuit as data, and its nodal evaluator."""
