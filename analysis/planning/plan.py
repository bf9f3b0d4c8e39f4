"""What every kind of planning returns, and the checks they share."""

import textwrap
from dataclasses import dataclass

import pandas as pd

from photic.errors import InputError

LINE_WIDTH = 100


@dataclass(frozen=True)
class Plan:
    """An answer in words, the table it was read from, and what it takes for granted."""

    answer: str
    table: pd.DataFrame
    assumptions: tuple[str, ...]

    def __str__(self) -> str:
        assumptions = [
            textwrap.fill(text, LINE_WIDTH, initial_indent="- ", subsequent_indent="  ")
            for text in self.assumptions
        ]
        return "\n".join(
            [
                textwrap.fill(self.answer, LINE_WIDTH),
                "",
                self.table.to_string(index=False, float_format="{:.3f}".format),
                "",
                "Assumptions",
                *assumptions,
            ]
        )


def require_shares(**shares: float) -> None:
    """Refuse any value that is not strictly between 0 and 1."""
    problems = [
        f"{name} is {value:g}; give a number between 0 and 1."
        for name, value in shares.items()
        if not 0 < value < 1
    ]
    if problems:
        raise InputError(*problems)
