"""A nonlinear OpenSees model of one draw."""
