"""The public functions. docs/reference/python.md describes them."""
