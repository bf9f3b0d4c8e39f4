"""What a paradigm script declares."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

if TYPE_CHECKING:
    from paradigms.engine.results import Results
    from paradigms.engine.run import Run

RowT = TypeVar("RowT")
Eyes = Literal["open", "closed"]


@dataclass(frozen=True)
class Paradigm(Generic[RowT]):
    """An experiment: a row type for its conditions file, and what happens in a block.

    `label` names a row's condition in the data. `practice` runs once before the first block, with
    every block's row. `conclude` gets the finished recording, to measure what later paradigms use.
    `pairing` gives a row's (kind, whether it is a replay); each replay is then placed after an
    original of its kind. `remembers` keeps finished blocks' events for `Run.earlier`.
    """

    name: str
    row: type[RowT]
    present: Callable[[Run, RowT], None]
    eyes: Eyes = "open"
    label: Callable[[RowT], str] | None = None
    practice: Callable[[Run, list[RowT]], None] | None = None
    conclude: Callable[[Results], None] | None = None
    pairing: Callable[[RowT], tuple[Hashable, bool]] | None = None
    remembers: bool = False

    @property
    def script(self) -> Path:
        return Path(inspect.getfile(self.present)).resolve()

    @property
    def summary(self) -> str:
        """The first line of the script's docstring."""
        return str(self.present.__globals__.get("__doc__") or "").strip().partition("\n")[0]

    @property
    def default_conditions(self) -> Path:
        return self.script.parent / "conditions" / f"{self.name}.csv"

    def main(self) -> None:
        """What pressing Run in PsychoPy Runner does."""
        from paradigms.engine.script import run_script

        sys.exit(run_script(self, sys.argv[1:]))


AnyParadigm = Paradigm[Any]
