"""The card for a simulator's built-in BSIM4. Its equations are the simulator's, not ours."""
