"""Collapse, first failure and the user's formulas as functions of standard normal variables."""
