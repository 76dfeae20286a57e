"""The outcome of a cross-check."""

from dataclasses import dataclass, field

from fereliab.result import Record


@dataclass
class Check(Record):
    """One row of the table: the largest relative `difference` over `count` comparisons, and where it was."""

    check: str
    solver: str
    tolerance: float
    count: int = 0
    difference: float = 0.0
    where: str = ""
    agree: bool = True

    def note(self, difference: float, where: str) -> None:
        self.count += 1
        if not difference <= self.difference and self.difference == self.difference:
            self.difference, self.where = float(difference), where
            self.agree = bool(difference <= self.tolerance)


@dataclass(frozen=True)
class CrossCheck(Record):
    """`unchecked` lists what could not be compared, and why. `errors` are solvers that broke down."""

    agree: bool
    checks: list[Check]
    disagreements: list[str]
    unchecked: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
