"""Time-domain vector fitting (Grivet-Talocia et al. 2004, section II)."""
