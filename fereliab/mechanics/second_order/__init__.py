"""Equilibrium on the deformed shape. `kernel` states the equations."""
