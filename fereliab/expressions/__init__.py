"""Arithmetic written by users. It is parsed into a tree of tuples and never executed."""
