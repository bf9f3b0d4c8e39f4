"""What the live view shows, worked out apart from the drawing."""

import math
from collections import deque
from typing import Any

import numpy as np

from closedloop.history import History
from closedloop.phase.truth import phase_error, true_phase
from photic.arrays import FloatArray

KEPT_S = 8.0
SETTLED_S = 1.5
STALLED_S = 1.0
HIT_RADIANS = math.pi / 4
HITS_KEPT = 200


class ViewState:
    """The recent signal, and one hit rate pooled over targets, so that no condition shows."""

    def __init__(self, channel: str, sfreq: float, frequency: float) -> None:
        self.channel = channel
        self.sfreq = sfreq
        self.frequency = frequency
        self.status = ""
        self._signal = History(round(KEPT_S * sfreq))
        self._times = History(self._signal.length)
        self._waiting: deque[tuple[float, float]] = deque(maxlen=HITS_KEPT)
        self._hits: deque[bool] = deque(maxlen=HITS_KEPT)
        self._stimuli = 0
        self._gaps = 0
        self._last_arrival = -math.inf

    @property
    def signal(self) -> FloatArray:
        return self._signal.last(self._signal.length)

    def take(self, message: tuple[Any, ...], now: float) -> None:
        """Take one message of `LiveView`."""
        match message:
            case ("samples", signal, times, after_gap):
                if after_gap:
                    self._gaps += 1
                    self._signal.clear()
                self._signal.push(np.frombuffer(signal))
                self._times.push(np.frombuffer(times))
                self._last_arrival = now
            case ("flash", onset, target):
                self._stimuli += 1
                if target is not None:
                    self._waiting.append((onset, target))
            case ("status", text):
                self.status = text

    def hit_rate(self) -> str:
        self._judge_settled_stimuli()
        if not self._hits:
            return f"{self._stimuli} stimuli"
        return (
            f"{self._stimuli} stimuli; {np.mean(self._hits):.0%} of the last {len(self._hits)} "
            "within 45° of their target (chance is 25%)"
        )

    def health(self, now: float) -> tuple[str, bool]:
        """A line on the stream, and whether all is well."""
        if now - self._last_arrival > STALLED_S:
            return "No EEG is arriving", False
        second = self._signal.last(round(self.sfreq))
        if not np.isfinite(second).all():
            return f"Samples missing in the last second; gaps so far: {self._gaps}", False
        if not np.ptp(second):
            return f"{self.channel} is flat", False
        rate = (len(second) - 1) / np.ptp(self._times.last(len(second)))
        return f"EEG arriving at {rate:.0f} Hz; gaps so far: {self._gaps}", True

    def _judge_settled_stimuli(self) -> None:
        times = self._times.last(self._times.length)
        settled = []
        while self._waiting and self._waiting[0][0] < times[-1] - SETTLED_S:
            settled.append(self._waiting.popleft())
        if not settled:
            return
        phase = true_phase(self.signal, self.sfreq, self.frequency, min(2.0, self.frequency / 2))
        for onset, target in settled:
            index = np.nanargmin(np.abs(times - onset))
            offset = onset - times[index]
            error = phase_error(phase[index] + math.tau * self.frequency * offset, target)
            if abs(offset) < 1 / self.sfreq and np.isfinite(error):
                self._hits.append(bool(abs(error) <= HIT_RADIANS))
