"""From the illuminance that a protocol asks for to the duty that makes it."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Annotated

import numpy as np

from photic.errors import InputError
from photic.tables import Between, NonNegative, read_rows

# The lamp of Huang et al. (2019) gave 1074 lux at a duty of 0.128.
NOMINAL_FULL_LUX = 1074 / 0.128


def nominal_duty(lux: float) -> float:
    """The duty for a light that nobody has measured. What it really gives is unknown."""
    return min(lux / NOMINAL_FULL_LUX, 1.0)


@dataclass(frozen=True)
class LuxReading:
    """One row of a lux table."""

    duty: Annotated[float, Between(0, 1), "Share of full output"]
    lux: Annotated[NonNegative, "Illuminance at the eyes"]


@dataclass(frozen=True)
class LuxTable:
    """A light's measured illuminance, rising with duty."""

    name: str
    readings: tuple[LuxReading, ...]

    @classmethod
    def read(cls, path: str | Path) -> "LuxTable":
        """Read a table with the columns `duty` and `lux`, its rows in any order."""
        name = Path(path).name
        rows = sorted(read_rows(Path(path), LuxReading), key=lambda row: row.value.duty)
        problems = [
            f"{name}, rows {low.number} and {high.number}: {low.value.lux:g} lux at duty "
            f"{low.value.duty:g}, then {high.value.lux:g} lux at duty {high.value.duty:g}. "
            "Both must rise together: measure these again, or delete one."
            for low, high in pairwise(rows)
            if high.value.lux <= low.value.lux or high.value.duty == low.value.duty
        ]
        if len(rows) < 2:
            problems.append(f"{name}: a lux table needs two rows or more. Run `photic calibrate`.")
        if problems:
            raise InputError(*problems)
        return cls(name, tuple(row.value for row in rows))

    @property
    def range(self) -> tuple[float, float]:
        """The least and the most lux that were measured."""
        return self.readings[0].lux, self.readings[-1].lux

    def duty(self, lux: float) -> float:
        """The duty for `lux`, by a straight line between its neighbours. Zero is always off."""
        if lux == 0:
            return 0.0
        least, most = self.range
        if not least <= lux <= most:
            raise InputError(
                f"{lux:g} lux is outside {self.name}, which covers {least:g} to {most:g} lux. "
                "Ask for an intensity in that range, or move the lamp and run `photic calibrate`."
            )
        measured = self.readings
        return float(np.interp(lux, [r.lux for r in measured], [r.duty for r in measured]))
