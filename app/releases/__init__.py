"""From a manifest to a library that can be shipped."""
