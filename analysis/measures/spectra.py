"""Welch spectra that step over bad samples, and the power in a band."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from analysis.measures.windowing import sample_count, windows
from photic.arrays import BoolArray, ComplexArray, FloatArray
from photic.errors import InputError

Band = tuple[float, float]
ALPHA: Band = (8.0, 12.0)
_BLOCK_VALUES = 262_144


class Spectrum(NamedTuple):
    """`power` (..., frequencies), as a density in the signal's unit squared per Hz."""

    frequencies: FloatArray
    power: FloatArray


def hann(length: int) -> FloatArray:
    """The periodic Hann window."""
    return np.asarray(np.hanning(length + 1)[:-1], dtype=float)


def _window_transforms(
    samples: FloatArray, length: int, overlap: float, n_fft: int
) -> Iterator[tuple[ComplexArray, BoolArray]]:
    """Blocks of (..., windows, frequencies), zero for bad windows, and which windows are good."""
    if not 0 <= overlap < 1:
        raise InputError(f"overlap is {overlap}; give a share from 0 to under 1.")
    cut = windows(samples, 1.0, length, length - int(overlap * length))
    size = max(1, _BLOCK_VALUES // max(1, n_fft * int(np.prod(samples.shape[:-1]))))
    taper = hann(length)
    for start in range(0, cut.shape[-2], size):
        block = cut[..., start : start + size, :]
        means = block.mean(axis=-1, keepdims=True)
        good = np.isfinite(means[..., 0])
        tapered = block - means
        tapered *= taper
        tapered[~good] = 0.0
        yield fft.rfft(tapered, n_fft), good


def _summed_power(transforms: ComplexArray) -> FloatArray:
    return np.asarray((transforms.real**2 + transforms.imag**2).sum(axis=-2))


def power_spectrum(
    samples: ArrayLike,
    sfreq: float,
    *,
    window_s: float = 2.0,
    overlap: float = 0.5,
    resolution_hz: float | None = None,
) -> Spectrum:
    """Welch's spectrum of (..., times), from the Hann windows that hold no NaN.

    A signal shorter than `window_s` is one window, padded onto the same frequencies.
    `resolution_hz` pads every window to give a finer grid.
    """
    array = np.asarray(samples, dtype=float)
    n_fft = sample_count(window_s, sfreq)
    length = max(2, min(n_fft, array.shape[-1]))
    if resolution_hz is not None:
        if not resolution_hz > 0:
            raise InputError(f"resolution_hz is {resolution_hz}; it must be above zero.")
        n_fft = max(n_fft, round(sfreq / resolution_hz))
    total = np.zeros((*array.shape[:-1], n_fft // 2 + 1))
    count = np.zeros((*array.shape[:-1], 1))
    for transforms, good in _window_transforms(array, length, overlap, n_fft):
        total += _summed_power(transforms)
        count += good.sum(axis=-1, keepdims=True)
    total[..., 1 : (n_fft + 1) // 2] *= 2
    with np.errstate(invalid="ignore"):
        power = total / (count * sfreq * (hann(length) ** 2).sum())
    return Spectrum(fft.rfftfreq(n_fft, 1 / sfreq), power)


def coherence_spectrum(
    samples: ArrayLike, reference: ArrayLike, sfreq: float, *, window_s: float = 2.0
) -> Spectrum:
    """Magnitude-squared coherence of (..., times) with `reference`; NaN under two good windows."""
    array, other = np.asarray(samples, dtype=float), np.asarray(reference, dtype=float)
    if array.shape[-1] != other.shape[-1]:
        raise InputError(
            f"The signal has {array.shape[-1]} samples and the reference {other.shape[-1]}; "
            "give them on the same times."
        )
    pair = np.stack(np.broadcast_arrays(array, other))
    length = sample_count(window_s, sfreq)
    own = np.zeros((*pair.shape[:-1], length // 2 + 1))
    cross = np.zeros(own.shape[1:], dtype=complex)
    count = np.zeros((*pair.shape[1:-1], 1))
    for transforms, good in _window_transforms(pair, length, 0.5, length):
        both = good[0] & good[1]
        transforms *= both[..., None]
        own += _summed_power(transforms)
        cross += (transforms[0] * transforms[1].conj()).sum(axis=-2)
        count += both.sum(axis=-1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        values = np.where(count > 1, np.abs(cross) ** 2 / (own[0] * own[1]), np.nan)
    return Spectrum(fft.rfftfreq(length, 1 / sfreq), values)


def within(frequencies: FloatArray, band: Band) -> BoolArray:
    """Which frequencies lie in `band`, edges included despite rounding."""
    return (frequencies >= band[0] - 1e-9) & (frequencies <= band[1] + 1e-9)


def _bins(frequencies: FloatArray, band: Band) -> BoolArray:
    chosen = within(frequencies, band)
    if not chosen.any():
        raise InputError(
            f"The spectrum ({frequencies[0]:g}-{frequencies[-1]:g} Hz, {len(frequencies)} points) "
            f"has no frequency in {band[0]:g}-{band[1]:g} Hz. Widen the band or the window."
        )
    return chosen


def band_power(spectrum: Spectrum, band: Band = ALPHA) -> FloatArray:
    """Mean density in `band`: (..., frequencies) -> (...)."""
    return np.asarray(spectrum.power[..., _bins(spectrum.frequencies, band)].mean(axis=-1))[()]


def peak_frequency(spectrum: Spectrum, band: Band = ALPHA) -> FloatArray:
    """Where the power is greatest in `band`; NaN for an empty or flat signal."""
    chosen = _bins(spectrum.frequencies, band)
    power = spectrum.power[..., chosen]
    peak = spectrum.frequencies[chosen][power.argmax(axis=-1)]
    return np.where(power.max(axis=-1) > 0, peak, np.nan)[()]


def change_db(power: ArrayLike, baseline: ArrayLike) -> FloatArray:
    """Power against its baseline in dB: negative is suppression. NaN where either is zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        change = 10 * np.log10(np.divide(power, baseline))
    return np.where(np.isfinite(change), change, np.nan)[()]


def suppression_db(
    samples: ArrayLike, baseline_samples: ArrayLike, sfreq: float, band: Band = ALPHA
) -> FloatArray:
    """Change of power in `band` from a baseline stretch, in dB: (..., times) -> (...)."""
    return change_db(
        band_power(power_spectrum(samples, sfreq), band),
        band_power(power_spectrum(baseline_samples, sfreq), band),
    )
