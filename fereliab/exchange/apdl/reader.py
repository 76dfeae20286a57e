"""One load step of a deck, as a draft."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from fereliab.errors import ModelError
from fereliab.exchange.apdl import lines, loading, nodes, properties, selecting  # noqa: F401 They fill in HANDLERS.
from fereliab.exchange.apdl.database import HANDLERS, NOUNS, Database, name_in
from fereliab.exchange.apdl.deck import Deck
from fereliab.exchange.apdl.members import draft_of
from fereliab.exchange.apdl.syntax import Command
from fereliab.exchange.draft import Draft
from fereliab.exchange.obstacles import LimitError, Obstacles

_STEP_ENDS = ("SOLVE", "LSWRITE", "AFWRITE", "LWRITE")
# These only display, print or save, or steer an iteration that we do not need.
_HARMLESS_NAMES = """
    SAVE PARSAV CDWRITE CHECK STAT ITER OUTPR OUTRES RESCONTROL RESWRITE JPGPRF JPEG PNGR SECPLOT NFORCE FSUM WSORT
    WAVES EQSLV TIME NSUBST KBC AUTOTS DELTIM NEQIT CNVTOL NROPT LNSRCH PRED ARCLEN ARCTRM NCNV CUTCONTROL
    SOLCONTROL PIVCHECK BCSOPTION DSPOPTION NLDIAG MONITOR ERESX PSTRES LSSOLVE DTRAN FTRAN SBCTRAN SFTRAN MSHKEY
    MSHAPE SHPP TOFFST RSYS DSYS WPSTYL KEYW CMDELE *STATUS *LIST *VWRITE *MWRITE *MSG *CFOPEN *CFCLOS *CFWRITE
    *VLEN *VPLOT *ABBR
"""
_HARMLESS = _HARMLESS_NAMES.split()
_PRINTS = re.compile(r"[A-Z]{1,4}(LIST?|PLOT?)|(PR|PL)(DISP?|NSOL?|ESOL?|RSOL?|RFOR?|ETAB?|LS|VAR)|C\*\*\*.*")
_OWN = ("FINISH", "*GET", *_STEP_ENDS)
_UNITS = {"SI": "N, m", "MKS": "N, m", "MPA": "N, mm", "BIN": "lbf, in", "BFT": "lbf, ft"}


def read_apdl(text: str, step: int | None = None) -> Draft:
    reader = _Reader(text, step or 1)
    with suppress(_EnoughError):
        reader.deck.run(reader.carry_out, reader.guard)
    return reader.finished(is_chosen=step is not None)


class _EnoughError(Exception):
    """The step has been read, and the rest of the deck is too long to count its steps."""


class _Reader:
    """Once it has the `wanted` step, it only counts the others."""

    def __init__(self, text: str, wanted: int) -> None:
        self.deck = Deck(text)
        self._wanted, self._steps = wanted, 0
        self._draft: Draft | None = None
        self._postprocessing = False
        self._changed_after: int | None = None  # the line
        self._clear()

    def _clear(self) -> None:
        self._database, self._obstacles = Database(self.deck.spend), Obstacles()
        self.deck.parameters.queries = selecting.queries(self._database)

    @contextmanager
    def guard(self, command: Command) -> Iterator[None]:
        if self._draft is None:
            with self._obstacles.at(f"line {command.line}"):
                yield
            return
        try:
            yield
        except LimitError:
            raise _EnoughError from None
        except ModelError:
            pass

    def carry_out(self, command: Command) -> bool:
        """Returns whether the deck goes on."""
        name = _in_full(command.name)
        command = replace(command, name=name)
        if name.startswith("/"):
            return self._slash(command)
        if name == "FINISH":
            self._postprocessing = False
        elif name == "*GET":
            self.deck.assign(command, [lambda: selecting.answer(self._database, command)])
        elif name in _HARMLESS or _PRINTS.fullmatch(name):
            pass
        elif name in _STEP_ENDS:
            self._end_step()
        elif self._draft:
            is_change = name in HANDLERS and name not in _SELECTING and not self._postprocessing
            self._changed_after = self._changed_after or (command.line if is_change else None)
        elif name in _SELECTING:
            self._select(command)
        elif self._postprocessing and not name.startswith("*") and name != "CSYS":
            pass
        elif name.startswith(("*V", "*M")):
            self.deck.parameters.forget(command.word(1).partition("(")[0], f"{name} is not supported.")
        elif name in HANDLERS:
            HANDLERS[name](self._database, command)
        else:
            raise ModelError(f"the command {name[:40]} is not supported.")
        return True

    def _select(self, command: Command) -> None:
        """One that we cannot follow matters only if the model comes to depend on it."""
        try:
            HANDLERS[command.name](self._database, command)
        except LimitError:
            raise
        except ModelError:
            if not self._postprocessing:
                raise
            kinds = [selecting.SELECTS[command.name]] if command.name in selecting.SELECTS else NOUNS
            self._database.unsure_selection |= dict.fromkeys(kinds, command.line)

    def _slash(self, command: Command) -> bool:
        """All but these few are about files and pictures."""
        start = command.name[:4]
        if start in ("/POS", "/AUX", "/PRE", "/SOL"):
            self._postprocessing = start in ("/POS", "/AUX")
        elif start == "/CLE" and not self._draft:
            self._clear()
            self.deck.parameters.clear()
        elif start == "/TIT":
            self._database.title = name_in(command.comment) or ", ".join(command.fields)
        elif start == "/UNI":
            self._database.units = _UNITS.get(command.word(1), "")
        elif start == "/INP" and not (command.word(1) == "27" and self._steps):  # Old versions solve by reading that.
            raise ModelError("/INPUT is not supported. Put that file's commands in its place.")
        return start not in ("/EOF", "/EXI")

    def _end_step(self) -> None:
        self._steps += 1
        self._changed_after = None
        if self._steps == self._wanted:
            self._draft = self._drafted()

    def _drafted(self) -> Draft:
        draft = draft_of(self._database, self._obstacles)
        self._obstacles.raise_any()
        return draft

    def finished(self, is_chosen: bool) -> Draft:
        if self._wanted > max(self._steps, 1) or self._wanted < 1:
            raise ModelError(f"the deck has no load step {self._wanted}. It has {max(self._steps, 1)}.")
        draft = self._draft or self._drafted()
        if self._steps > 1:
            advice = "Analyse the others too" if is_chosen else "Import each of the others with --step"
            draft.open_points.append(f"only load step {self._wanted} of the deck's {self._steps} is read. {advice}.")
        if self._changed_after:
            draft.left_out.append(f"the changes from line {self._changed_after} on, which the deck does not solve.")
        return draft


_SELECTING = (*selecting.SELECTS, "ALLSEL", "NALL", "EALL", "CM", "CMSEL")


def _in_full(name: str) -> str:
    """Four letters are enough, where they tell it from the others."""
    known = (*HANDLERS, *_OWN, *_HARMLESS)
    if len(name) < 4 or name in known:
        return name
    candidates = [full for full in known if full.startswith(name)]
    return candidates[0] if len(candidates) == 1 else name
