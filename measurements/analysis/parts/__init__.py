"""The figures by which designers know a part: L and Q of a coil, or Z0 and delay of a line."""
