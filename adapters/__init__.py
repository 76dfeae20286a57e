"""Deterministic structures and the solvers that analyse them. Nothing here knows of probability."""

from .builtin import BuiltinSolver
from .protocol import MechanismError, Response, Solver, SolverError
from .structure import Member, Structure

__all__ = ["BuiltinSolver", "MechanismError", "Member", "Response", "Solver", "SolverError", "Structure"]
