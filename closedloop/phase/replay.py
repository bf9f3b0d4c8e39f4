"""A recording, put through a live estimator."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from closedloop.alpha import alpha_peak
from closedloop.derivation import Derivation
from closedloop.phase.catalogue import make_estimator
from closedloop.phase.estimator import LONGEST_LEAD_S, PhaseTrack
from closedloop.stream import StreamInfo
from photic.arrays import FloatArray
from photic.errors import InputError

log = logging.getLogger("photic")


@dataclass(frozen=True)
class PhaseReplay:
    """The estimates for every sample after calibration; `times` count from the file's start."""

    times: FloatArray
    track: PhaseTrack
    frequency: float

    def write(self, path: Path) -> None:
        """Write the columns time, phase_deg, amplitude_uv and confidence, separated by tabs."""
        degrees = np.degrees(self.track.phase).round(3) % 360
        table = (self.times, degrees, self.track.amplitude * 1e6, self.track.confidence)
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(
            path,
            np.column_stack(table),
            fmt=("%.8f", "%.3f", "%.6g", "%.8g"),
            delimiter="\t",
            header="time\tphase_deg\tamplitude_uv\tconfidence",
            comments="",
        )


def replay_phase(
    info: StreamInfo,
    samples: FloatArray,
    *,
    channel: str,
    reference: str | None = None,
    estimator: str = "learned",
    frequency: float | None = None,
    calibrate: float = 60.0,
    lead: float = 0.0,
) -> PhaseReplay:
    """Calibrate on the first `calibrate` seconds of (channels, times) samples, and track the rest.

    Each estimate is for `lead` seconds after its sample. The default frequency is the alpha peak
    of the calibration part.
    """
    duration = samples.shape[1] / info.sfreq
    if not 0 <= calibrate < duration - 0.5 / info.sfreq:
        raise InputError(
            f"The recording lasts {duration:g} s, so it cannot be calibrated for {calibrate:g} s. "
            f"Choose a calibration from 0 to under {duration:g} s (--calibrate)."
        )
    if not 0 <= lead <= LONGEST_LEAD_S:
        raise InputError(
            f"The lead is {lead * 1e3:g} ms. Choose 0 to {LONGEST_LEAD_S * 1e3:g} ms (--lead-ms)."
        )
    split = round(calibrate * info.sfreq)
    if frequency is None:
        frequency = _centre(Derivation(info, channel, reference)(samples[:, :split]), info.sfreq)
    live = make_estimator(
        estimator, info, channel=channel, reference=reference, frequency=frequency
    )
    if split:
        live.push(samples[:, :split])
    track = live.track(samples[:, split:], lead)
    if not track.confidence.any():
        raise InputError(
            f"{channel} is flat or missing after the calibration, or the recording is too short. "
            "Choose another channel."
        )
    return PhaseReplay(np.arange(split, samples.shape[1]) / info.sfreq, track, frequency)


def _centre(calibration: FloatArray, sfreq: float) -> float:
    if not len(calibration):
        log.warning("With no calibration, the band is centred on 10 Hz. Set it with --frequency.")
        return 10.0
    try:
        peak = alpha_peak(calibration, sfreq)
    except InputError as error:
        raise InputError(
            f"The calibration part gives no alpha peak. {error} Or give --frequency."
        ) from None
    if not peak.clear:
        log.warning("There is no clear alpha peak. Set the band's centre with --frequency.")
    return peak.frequency_hz
