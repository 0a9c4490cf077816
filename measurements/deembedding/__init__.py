"""Removing pads, probes and feed lines from two-port measurements."""
