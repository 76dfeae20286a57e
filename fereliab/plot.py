"""The report's pictures as matplotlib functions. Each draws on `ax`, or on new axes, and returns them."""

from fereliab.report.plots import importance, mode, structure, tree

__all__ = ["importance", "mode", "structure", "tree"]
