"""Reading the members of a family, and the parameters that tell them apart."""
