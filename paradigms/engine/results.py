"""What a paradigm measures as it ends, for later ones to use. The operator has the last word."""

import logging
from collections.abc import Callable

from closedloop.alpha import alpha_band, alpha_peak, vep_strength
from closedloop.stream import StreamInfo
from paradigms.engine.console import Console
from paradigms.engine.montage import nearest_channel
from paradigms.engine.recorded import Recorded
from participants.study import Calibration
from photic.arrays import FloatArray
from photic.errors import InputError
from stimuli.screen import Bar

ALPHA_LIMITS_HZ = (6.0, 14.0)
OVERRULE = "Press Enter to keep it, or type another."

logger = logging.getLogger("photic")


def occipital_index(info: StreamInfo) -> int:
    channel = nearest_channel("Oz", info)
    if channel is None:
        raise InputError(
            f"None of the channels ({', '.join(info.channels)}) is at the back of the head. "
            "Name them in eeg.channels of rig.toml."
        )
    return info.channels.index(channel)


def measure_alpha(
    eyes_open: FloatArray, eyes_closed: FloatArray, sfreq: float
) -> tuple[Calibration, bool]:
    """The alpha peak and band of one channel, and whether the peak is clear."""
    peak = alpha_peak(eyes_open if eyes_open.size else eyes_closed, sfreq)
    band = _band_around(peak.frequency_hz, eyes_open, eyes_closed, sfreq)
    return Calibration(round(peak.frequency_hz, 1), band), peak.clear


def _band_around(
    peak_hz: float, eyes_open: FloatArray, eyes_closed: FloatArray, sfreq: float
) -> tuple[float, float]:
    low, high = peak_hz - 2, peak_hz + 2
    if eyes_open.size and eyes_closed.size:
        low, high = alpha_band(eyes_open, eyes_closed, sfreq, peak_hz)
    return round(low, 1), round(high, 1)


class Results:
    """What `Paradigm.conclude` gets. `store` takes the fields of `Calibration`.

    Each value is stored before the operator is asked, so that leaving then loses nothing.
    """

    def __init__(
        self, recorded: Recorded, console: Console, store: Callable[..., None], seed: int
    ) -> None:
        self.recorded = recorded
        self.store = store
        self._console = console
        self._seed = seed

    def store_alpha(self) -> None:
        """The alpha peak and band, from the `eyes_open` and `eyes_closed` spans."""
        info = self.recorded.info
        index = occipital_index(info)
        opened, closed = (self.recorded.during(s)[index] for s in ("eyes_open", "eyes_closed"))
        measured, clear = measure_alpha(opened, closed, info.sfreq)
        self.store(alpha_peak_hz=measured.alpha_peak_hz, alpha_band_hz=measured.alpha_band_hz)
        finding = f"Alpha peak at {info.channels[index]}: {measured.alpha_peak_hz:g} Hz."
        if not clear:
            finding += " There is NO CLEAR PEAK; this is only the strongest frequency in 8-12 Hz."
        peak = self._offer(finding, measured.alpha_peak_hz, ALPHA_LIMITS_HZ)
        low, high = _band_around(peak, opened, closed, info.sfreq)
        if peak != measured.alpha_peak_hz:
            self.store(alpha_peak_hz=peak, alpha_band_hz=(low, high))
        band = (
            self._offer(f"Alpha band, lower edge: {low:g} Hz.", low, (2, peak - 0.5)),
            self._offer(f"Alpha band, upper edge: {high:g} Hz.", high, (peak + 0.5, 20)),
        )
        if band != (low, high):
            self.store(alpha_band_hz=band)

    def store_lowest_clear_lux(self) -> None:
        """The dimmest level whose flashes evoke a clear response."""
        events, info = self.recorded.events, self.recorded.info
        flashes = events[events["trial_type"] == "flash"]
        column = "lux" if "lux" in flashes else "nominal_lux"
        onsets = {float(lux): rows["sample"].to_numpy(int) for lux, rows in flashes.groupby(column)}
        signal = self.recorded.samples[occipital_index(info)]
        ladder = vep_strength(signal, info.sfreq, onsets, seed=self._seed)
        self.store(lux=ladder.chosen)
        largest = max(*ladder.responses, 1e-12)
        bars = tuple(
            Bar(f"{lux:g} lux\n{size * 1e6:.2f} µV\np = {p:.3f}", max(size, 0) / largest, p < 0.05)
            for lux, size, p in zip(ladder.levels, ladder.responses, ladder.p_values, strict=True)
        )
        logger.info("\n".join(bar.label.replace("\n", ", ") for bar in bars))
        verdict = "The lowest clear level" if ladder.clear else "NO LEVEL IS CLEAR. The strongest"
        finding = f"{verdict} is {ladder.chosen:g} lux."
        lux = self._offer(finding, ladder.chosen, (min(onsets), max(onsets)), bars)
        if lux != ladder.chosen:
            self.store(lux=lux)

    def _offer(
        self,
        finding: str,
        value: float | None,
        limits: tuple[float, float],
        bars: tuple[Bar, ...] = (),
    ) -> float:
        logger.info(finding)
        return self._console.ask_number(f"Operator\n\n{finding}\n{OVERRULE}", value, limits, bars)
