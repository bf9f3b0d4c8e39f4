"""A running model of one EEG signal: its next sample as a weighted sum of those before."""

import statistics
from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg, ndimage

from closedloop.phase.estimator import Band
from photic.arrays import FloatArray

MAINS_HZ = (50.0, 60.0)
LESSON_S = 2.0
FORGETTING_S = 45.0
PRIOR_S = 0.5
LOCAL_S = 0.2
RIDGE = 1e-8
LEAST_ERROR = 1e-7


def lag_basis(band: Band) -> FloatArray:
    """(lags, shapes), nearest lag first: the shapes that the model's weights are built from.

    Recent samples count one by one and older ones in ever wider groups, so some 35 numbers span
    0.6 s. Every shape sums to zero, which makes the model blind to a DC offset.
    """
    memory = max(0.6, 4 / band.frequency) * band.sfreq
    widest = round(min(0.025, 0.25 / band.frequency) * band.sfreq)
    knots = [0]
    while knots[-1] < memory:
        knots.append(knots[-1] + max(1, min(round(0.2 * knots[-1]), widest)))
    lags = np.arange(knots[-1] + 1)
    groups = np.array([np.interp(lags, knots, peak) for peak in np.eye(len(knots))]).T
    # Mains is steady, so it is best cancelled from a long stretch, which groups would blur.
    waves = np.exp(2j * np.pi * np.outer(lags / band.sfreq, MAINS_HZ))
    waves *= np.linspace(2 / len(lags), 0, len(lags))[:, None]
    basis = np.hstack((np.diff(groups / groups.sum(axis=0)), waves.real, waves.imag))
    return np.asarray(basis - basis.mean(axis=0))


def general_covariance(band: Band, lags: int) -> FloatArray:
    """The covariance of a textbook EEG: a 1/f slope, a peak in the band, white noise and mains."""
    size = 40 * lags
    frequencies = fft.rfftfreq(size, 1 / band.sfreq)
    power = (band.frequency / np.hypot(frequencies, 0.5)) ** 1.5 + 0.02
    power += 10 / (1 + ((frequencies - band.frequency) / (0.5 * band.half_width)) ** 2) ** 1.5
    for mains in MAINS_HZ:
        power += 100 * np.exp(-(((frequencies - mains) / 0.1) ** 2))
    return np.asarray(linalg.toeplitz(fft.irfft(power, size)[:lags]))


class SignalModel:
    """An autoregressive model that starts from `general_covariance` and keeps learning.

    It is fitted by least squares, each moment weighted down by how badly it was predicted. So
    artefacts teach it little, and the signal's unit does not matter.
    """

    def __init__(self, band: Band) -> None:
        basis = lag_basis(band)
        self.order = len(basis)
        self.lesson_length = round(LESSON_S * band.sfreq)
        self.noise = 0.0
        """The usual variance of the error of one step; 0 until the first lesson."""
        self._local_length = round(LOCAL_S * band.sfreq)
        self._levels: deque[float] = deque(maxlen=round(FORGETTING_S / LESSON_S))
        # Columns turn order + 1 samples, oldest first, into the shapes and, last, the next step.
        self._columns = np.zeros((self.order + 1, basis.shape[1] + 1))
        self._columns[:-1, :-1] = basis[::-1]
        self._columns[-2:, -1] = -1, 1
        self._moments = self._columns.T @ general_covariance(band, self.order + 1) @ self._columns
        self._solve()
        self._moments *= PRIOR_S * band.sfreq / (self._fit @ self._moments @ self._fit)

    @property
    def whitener(self) -> FloatArray:
        """The filter, nearest lag first, that leaves only what the model fails to predict."""
        return (self._columns @ self._fit)[::-1]

    def learn(self, values: FloatArray) -> None:
        """Learn from `lesson_length` new values, preceded by `order` older ones."""
        present = np.isfinite(values)
        if not present.any():
            return
        values = np.where(present, values - values[present.argmax()], np.nan)
        rows = np.ascontiguousarray(sliding_window_view(values, self.order + 1)) @ self._columns
        moving = ndimage.maximum_filter1d(np.abs(rows[:, -1]) > 0, self._local_length)
        rows = rows[np.isfinite(rows[:, 0]) & moving]
        if len(rows) < 2 * self._local_length:
            return
        local = ndimage.uniform_filter1d((rows @ self._fit) ** 2, self._local_length)
        # A perfectly predictable test signal would otherwise get a weight that never fades.
        local = np.maximum(local, LEAST_ERROR * np.mean(rows[:, -1] ** 2))
        level = float(np.median(local))
        if not level > 0:
            return
        self._levels.append(level)
        self.noise = statistics.median(self._levels)
        self._moments *= np.exp(-LESSON_S / FORGETTING_S)
        self._moments += (rows.T * (2 / (self.noise + local))) @ rows
        self._solve()

    def _solve(self) -> None:
        shapes = self._moments[:-1, :-1]
        weights = np.linalg.solve(shapes + RIDGE * np.diag(np.diag(shapes)), self._moments[:-1, -1])
        self._fit: FloatArray = np.append(-weights, 1.0)
