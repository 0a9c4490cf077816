"""The benches that every emitted file goes through, and the simulator drivers."""
