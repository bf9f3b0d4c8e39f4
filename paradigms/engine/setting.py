"""What stays the same through a run, as the words of a script see it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from paradigms.engine.calibrations import Calibrations
from paradigms.engine.conditions import Block
from paradigms.engine.history import PastBlock
from paradigms.engine.lights import Lights


@dataclass(frozen=True)
class Setting:
    """`earlier` grows as blocks finish. `blocks_of(participant)` reads another person's run."""

    seed: int
    calibrations: Calibrations
    texts: dict[str, str]
    lights: Lights = field(default_factory=Lights)
    claims_lux: bool = True
    pilot: bool = False
    earlier: list[PastBlock] = field(default_factory=list)
    blocks_of: Callable[[str], list[PastBlock]] | None = None
    store: Callable[..., None] | None = None

    def columns_of(self, block: Block) -> dict[str, Any]:
        """A block's columns in the log, where lux that no meter has confirmed is only nominal."""
        columns = {self.logged_name(name): value for name, value in block.columns.items()}
        return columns | {"block": block.number}

    def logged_name(self, column: str) -> str:
        is_lux = column == "lux" or column.endswith("_lux")
        return f"nominal_{column}" if is_lux and not self.claims_lux else column
