"""What every layer needs: errors, units, array types and progress messages."""
