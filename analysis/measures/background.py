"""Separating a spectrum's 1/f background from the rhythms that stand on it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analysis.measures.spectra import ALPHA, Band, Spectrum, band_power, change_db, within
from photic.arrays import FloatArray
from photic.errors import InputError

_FIT_RANGE: Band = (2.0, 40.0)
_AROUND_ALPHA: tuple[Band, ...] = ((7.0, 14.0),)
_FEWEST_POINTS = 5
_REFITS = 6
_PEAK_SDS = 2.5
_MAD_TO_SD = 1.4826


class Background(NamedTuple):
    """The line log10(power) = offset - exponent * log10(frequency), and its `power`."""

    offset: FloatArray
    exponent: FloatArray
    power: FloatArray


class SeparatedChange(NamedTuple):
    """A change of band power in dB, as the sum of the background's and the rhythm's above it."""

    total_db: FloatArray
    background_db: FloatArray
    periodic_db: FloatArray
    exponent_change: FloatArray


def fit_background(
    spectrum: Spectrum, *, fit_range: Band = _FIT_RANGE, exclude: Sequence[Band] = _AROUND_ALPHA
) -> Background:
    """Fit a line to the log-log spectrum, outside `exclude` and ignoring any other peaks."""
    frequencies = spectrum.frequencies
    used = within(frequencies, fit_range) & (frequencies > 0)
    for band in exclude:
        used &= ~within(frequencies, band)
    if used.sum() < _FEWEST_POINTS:
        raise InputError(
            f"Only {used.sum()} frequencies are left for the 1/f fit. Widen fit_range or use "
            "longer windows."
        )
    x = np.log10(frequencies[used])
    with np.errstate(divide="ignore", invalid="ignore"):
        y = np.log10(spectrum.power[..., used])
        weights = np.ones_like(y)
        for _ in range(_REFITS):
            total = weights.sum(axis=-1, keepdims=True)
            centre = (weights * x).sum(axis=-1, keepdims=True) / total
            spread = weights * (x - centre)
            slope = (spread * y).sum(-1, keepdims=True) / (spread * x).sum(-1, keepdims=True)
            offset = (weights * y).sum(axis=-1, keepdims=True) / total - slope * centre
            residual = y - offset - slope * x
            residual -= np.median(residual, axis=-1, keepdims=True)
            scale = _MAD_TO_SD * np.median(np.abs(residual), axis=-1, keepdims=True)
            weights = (np.abs(residual) <= _PEAK_SDS * scale + 1e-12).astype(float)
        line = 10 ** (offset + slope * np.log10(np.where(frequencies > 0, frequencies, np.nan)))
    return Background(offset[..., 0][()], -slope[..., 0][()], line)


def separate_change(
    spectrum: Spectrum,
    baseline: Spectrum,
    band: Band = ALPHA,
    *,
    fit_range: Band = _FIT_RANGE,
    exclude: Sequence[Band] = _AROUND_ALPHA,
) -> SeparatedChange:
    """Split the change of power in `band`, so that a new slope is not taken for suppression."""
    now, before = (
        fit_background(one, fit_range=fit_range, exclude=[*exclude, band])
        for one in (spectrum, baseline)
    )
    total = change_db(band_power(spectrum, band), band_power(baseline, band))
    background = change_db(
        band_power(Spectrum(spectrum.frequencies, now.power), band),
        band_power(Spectrum(baseline.frequencies, before.power), band),
    )
    return SeparatedChange(total, background, total - background, now.exponent - before.exponent)
