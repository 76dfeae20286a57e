"""The report's pictures as matplotlib functions. Each draws on `ax`, or on new axes, and returns them."""

from fereliab.report.plots import importance, judge, mode, structure, tree

__all__ = ["importance", "judge", "mode", "structure", "tree"]
