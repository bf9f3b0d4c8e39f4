"""What earlier paradigms measured in this session, as later ones use it."""

from collections.abc import Callable
from functools import cache
from typing import Any

from participants.study import Calibration
from photic.errors import InputError

# The level that Huang 2019 chose most often.
DEFAULT_LUX = 1074.0
TYPICAL_ALPHA = Calibration(alpha_peak_hz=10.0, alpha_band_hz=(8.0, 12.0))


class Uncalibrated(InputError):
    """A paradigm needs something that has not been measured."""


class Calibrations:
    """Hands out stored values and notes which were `used`.

    `stand_in` gives alpha values for runs that may do without `rest`, with a note that says so.
    """

    def __init__(
        self, stored: Calibration, stand_in: Callable[[], tuple[Calibration, str]] | None = None
    ) -> None:
        self.used: dict[str, Any] = {}
        self.notes: dict[str, str] = {}
        self._stored = stored
        self._stand_in = cache(stand_in) if stand_in else None

    @property
    def alpha_peak_hz(self) -> float:
        return float(self._alpha("alpha_peak_hz", "alpha peak"))

    @property
    def alpha_band_hz(self) -> tuple[float, float]:
        low, high = self._alpha("alpha_band_hz", "alpha band")
        return low, high

    @property
    def lux(self) -> float:
        if self._stored.lux is None:
            self.notes["lux"] = f"No vep_ladder in this session: the light is {DEFAULT_LUX:g} lux."
        return float(self.used.setdefault("lux", self._stored.lux or DEFAULT_LUX))

    def _alpha(self, name: str, in_words: str) -> Any:
        value = getattr(self._stored, name)
        if value is None:
            if self._stand_in is None:
                raise Uncalibrated(
                    f"No {in_words} is on record for this participant and session. "
                    "Run `rest` first."
                )
            values, self.notes["alpha"] = self._stand_in()
            value = getattr(values, name)
        return self.used.setdefault(name, value)
