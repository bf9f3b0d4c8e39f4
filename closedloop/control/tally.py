"""What a controller did with the cycles it saw."""

from collections import Counter
from typing import Any


class Tally:
    """Counts the stimuli asked for, and those held back by cause."""

    def __init__(self) -> None:
        self.armed = True
        """While False, the controller follows the EEG but asks for nothing and counts nothing."""
        self._fired = 0
        self._held: Counter[str] = Counter()

    def _allow(self, objection: str | None) -> bool:
        """Count one cycle, and say whether it gets its stimulus."""
        if objection is None:
            self._fired += 1
        else:
            self._held[objection] += 1
        return objection is None

    def summary(self) -> dict[str, Any]:
        """`{"fired": count, "held": {cause: count}}`."""
        return {"fired": self._fired, "held": dict(self._held)}
