"""Scores key presses against the probes before them."""

from typing import Any

ANTICIPATION_SECONDS = 0.1
RESPONSE_WINDOW_SECONDS = 1.0
# A probe's `outcome` when it is to be ignored, and that of a press which follows it.
FAUX = "faux"


class ResponseScorer:
    """Sees probes and presses in order of time."""

    def __init__(self) -> None:
        self._unanswered: tuple[float, dict[str, Any]] | None = None

    def probe(self, onset: float, fields: dict[str, Any]) -> None:
        self._unanswered = (onset, {**fields, "intensity": None})

    def press(self, time: float, fields: dict[str, Any]) -> dict[str, Any]:
        """The fields of a press: the first after a probe answers it, any other is extra."""
        if self._unanswered is None:
            return {**fields, "outcome": "extra"}
        (onset, probe), self._unanswered = self._unanswered, None
        outcome = "anticipation" if time - onset < ANTICIPATION_SECONDS else "hit"
        response_time = round(time - onset, 6)
        return {**probe, "response_time": response_time, "outcome": probe.get("outcome") or outcome}

    def miss_by(self, time: float) -> tuple[float, dict[str, Any]] | None:
        """The time and fields of a miss, if a probe's window has closed unanswered by `time`."""
        # A millisecond's grace, since the next probe may come just as the window closes.
        if self._unanswered and time > self._unanswered[0] + RESPONSE_WINDOW_SECONDS - 0.001:
            (onset, probe), self._unanswered = self._unanswered, None
            if probe.get("outcome") != FAUX:
                return min(time, onset + RESPONSE_WINDOW_SECONDS), probe
        return None
