"""Jinja files for SPICE, Verilog-A and reports: syntax only, no arithmetic."""
