"""The published loop (Huang et al. 2019): a stimulus a fixed lag after each upward crossing."""

import math

from closedloop.control.gate import SignalGate
from closedloop.control.tally import Tally
from closedloop.derivation import Derivation
from closedloop.phase.estimator import Band
from closedloop.phase.zero_crossing import PUBLISHED_HALF_WIDTH_HZ, CrossingDetector
from closedloop.stream import Chunk, StreamInfo


class LagController(Tally):
    """Asks for a stimulus `lag` seconds after each upward crossing of `frequency` ± 1 Hz.

    An onset that has already passed is still returned, so that the device logs it as dropped.
    """

    def __init__(
        self,
        info: StreamInfo,
        *,
        channel: str,
        reference: str | None = None,
        frequency: float,
        lag: float = 0.0,
    ) -> None:
        super().__init__()
        self.lag = lag
        self._sfreq = info.sfreq
        self._derive = Derivation(info, channel, reference)
        self._detector = CrossingDetector(Band(info.sfreq, frequency, PUBLISHED_HALF_WIDTH_HZ))
        self._gate = SignalGate(info.sfreq)
        self._refractory = 0.5 / frequency
        self._last_crossing = -math.inf

    def update(self, chunk: Chunk, now: float) -> list[float]:
        """Take in a chunk, and return the onsets to schedule."""
        if not len(chunk.times):
            return []
        signal = self._derive(chunk.samples)
        if chunk.after_gap:
            self._detector.restart()
            self._last_crossing = -math.inf
        self._gate.push(signal, chunk.after_gap)
        filtered = self._detector.filter(signal)
        onsets = []
        for position in self._detector.crossings(filtered).tolist():
            after = max(math.ceil(position), 0)
            crossing = float(chunk.times[after]) - (after - position) / self._sfreq
            if self.armed and crossing - self._last_crossing >= self._refractory:
                self._last_crossing = crossing
                if self._allow(self._gate.objection()):
                    onsets.append(crossing + self.lag)
        return onsets
