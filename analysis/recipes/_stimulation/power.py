"""Spectra of single spans, and the power just before events."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from analysis.measures import Spectrum, band_power, change_db, power_spectrum
from analysis.pipeline import Recording
from photic.arrays import FloatArray

SHORTEST_SPAN_S = 1.0
POWER_UNIT = "dB re 1 µV²/Hz"


def decibels(power: ArrayLike) -> FloatArray:
    """V²/Hz in dB from 1 µV²/Hz."""
    return change_db(power, 1e-12)


def mean_known(values: ArrayLike, axis: int = 0) -> FloatArray:
    """The mean of what is not NaN; NaN, without a warning, where nothing is."""
    array = np.asarray(values, dtype=float)
    known = np.isfinite(array)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(known, array, 0).sum(axis=axis) / known.sum(axis=axis))


def span_spectra(
    recording: Recording,
    spans: pd.DataFrame,
    channels: Sequence[str] | None = None,
    *,
    resolution_hz: float = 0.5,
) -> Spectrum:
    """Welch's spectrum of each of one or more spans: power is (spans, channels, frequencies).

    The log of an average is biased by how little was averaged, so compare spans of equal length.
    """
    shortest = max(SHORTEST_SPAN_S, float(spans["duration"].min()))
    seconds = min(recording.settings.spectra.window_s, shortest)
    times = spans[["onset", "duration"]]
    spectra = [
        recording.spectrum(
            times.iloc[[row]], channels, seconds=seconds, resolution_hz=resolution_hz
        )
        for row in range(len(spans))
    ]
    return Spectrum(spectra[0][0], np.array([power for _, power in spectra]))


def alpha_before(recording: Recording, events: pd.DataFrame, channels: Sequence[str]) -> pd.Series:
    """Alpha power in dB from 1 s to 50 ms before each event; NaN where that is not clean."""
    numbered = events[["onset"]].assign(row=np.arange(len(events)))
    epochs = recording.epochs(numbered, -1.0, -0.05, channels)
    levels = np.full(len(events), np.nan)
    if len(epochs):
        spectrum = power_spectrum(epochs.data, recording.sfreq, window_s=1.0)
        power = band_power(spectrum, recording.settings.spectra.alpha_hz).mean(axis=1)
        levels[epochs.events["row"]] = decibels(power)
    return pd.Series(levels, index=events.index)
