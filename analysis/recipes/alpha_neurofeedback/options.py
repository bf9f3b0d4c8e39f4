"""The settings of the neurofeedback recipe."""

from dataclasses import dataclass
from typing import Annotated

from photic.tables import Between, CellError


@dataclass(frozen=True)
class Options:
    """Each of `stages` is its first and last training block, counted on through the sessions."""

    strongest_edges: Annotated[float, Between(0.01, 1)] = 0.8
    stages: tuple[tuple[int, int], ...] = ((1, 5), (6, 8), (8, 10))

    def __post_init__(self) -> None:
        if any(not 0 < first < last for first, last in self.stages):
            raise CellError("stages", "give each a first block and a later one: [[1, 5], [6, 8]]")
