"""Photic's own estimator: the offline phase, with the missing future filled in by a model."""

import cmath
import math

import numpy as np
from scipy import linalg, signal

from closedloop.derivation import Derivation
from closedloop.phase.estimator import LONGEST_LEAD_S, Band, Values
from closedloop.phase.signal_model import SignalModel
from closedloop.phase.truth import true_analytic
from closedloop.phase.windowed import WindowedEstimator, working_band
from photic.arrays import ComplexArray, FloatArray

WORKING_HZ = 500.0
LEAD_STEP_CYCLES = 0.04
SURPRISE_PROBES = 4
SURPRISE_SHARE = 0.2
ARTEFACT_SURPRISE = 20.0


class Learned(WindowedEstimator):
    """Applies the offline filter to the past samples and to a model's forecast of the rest.

    Forecast and filter are both linear, so they fold into one complex filter for each lead, and
    an estimate is one matrix product. The model, and with it the filters, is renewed every 2 s.

    Confidence is power / (power + expected squared error). The expected error comes from the
    model, and grows when the last few cycles surprised it.
    """

    def __init__(self, band: Band, derive: Derivation) -> None:
        working = working_band(band, WORKING_HZ)
        self._model = SignalModel(working)
        self._probes = _surprise_probes(working)
        reach = round(2 * working.sfreq / band.half_width)
        length = max(reach, self._model.order + self._probes.shape[1])
        super().__init__(band.sfreq, working, derive, length, spare=self._model.lesson_length + 1)
        self._lead_step = max(round(LEAD_STEP_CYCLES * working.sfreq / band.frequency), 1)
        self._turn_rate = 1j * band.radians_per_second
        # The offline filter's weight for each sample, from far in the past to `reach` ahead.
        self._centre = length + round(2 * LONGEST_LEAD_S * working.sfreq)
        impulse = signal.unit_impulse(4 * self._centre + 1, "mid")
        response = true_analytic(impulse, working.sfreq, band.frequency, band.half_width)
        self._offline = response[::-1][self._centre : 2 * self._centre + reach]
        self._until_lesson = self._model.lesson_length * self._step
        self._renew_filters()

    def push(self, samples: FloatArray) -> None:
        values = self._derive(samples)
        while len(values) > self._until_lesson:
            self._history.push(values[: self._until_lesson])
            values = values[self._until_lesson :]
            self._model.learn(self._recent(self._model.lesson_length + self._model.order))
            self._renew_filters()
            self._until_lesson = self._model.lesson_length * self._step
        self._history.push(values)
        self._until_lesson -= len(values)

    def forecast(self, lead: float = 0.0) -> tuple[complex, float]:
        # `_estimate` for one window, in plain floats: several times faster than with arrays.
        rows, floor, turn = self._filter(lead + self._delay)
        window = self._recent(self._length)
        real, imaginary, *surprises = rows.dot(window).tolist()
        power = real * real + imaginary * imaginary
        if not 0 < power < math.inf or (window[0] == window[-1] and not np.ptp(window)):
            return 0j, 0.0
        surprise = math.hypot(*surprises) ** 2
        return complex(real, imaginary) * turn, _confidence(power, floor, surprise)

    def _estimate(self, windows: FloatArray, lead: float) -> tuple[ComplexArray, FloatArray]:
        rows, floor, turn = self._filter(lead)
        outputs = rows @ windows.T
        analytic = (outputs[0] + 1j * outputs[1]) * turn
        return analytic, _confidence(np.abs(analytic) ** 2, floor, (outputs[2:] ** 2).sum(axis=0))

    def _unchanged_for(self) -> int:
        return min(self._until_lesson or 1, super()._unchanged_for())

    def _renew_filters(self) -> None:
        self._whitener = self._model.whitener
        # What a unit of unforeseen signal at each moment goes on to add to the offline value.
        self._effect = signal.lfilter(
            [1.0], self._whitener, [self._offline.real[::-1], self._offline.imag[::-1]]
        )[:, ::-1]
        surprises = [np.convolve(probe, self._whitener[::-1]) for probe in self._probes]
        self._surprises = np.pad(surprises, ((0, 0), (self._length - len(surprises[0]), 0)))
        self._filters: dict[int, tuple[FloatArray, float]] = {}

    def _filter(self, lead: float) -> tuple[FloatArray, float, complex]:
        """The rows for the nearest lead on a grid, the error's floor, and the turn left over."""
        ahead = round(lead * self._band.sfreq / self._lead_step) * self._lead_step
        if ahead not in self._filters:
            self._filters[ahead] = self._design(ahead)
        rows, floor = self._filters[ahead]
        return rows, floor, cmath.exp(self._turn_rate * (lead - ahead / self._band.sfreq))

    def _design(self, ahead: int) -> tuple[FloatArray, float]:
        """Rows for the estimate's real and imaginary part and for the surprises; the floor."""
        future = min(max(self._centre - ahead + 1, self._length), len(self._offline) - 1)
        order = self._model.order
        past, effect = self._offline[future - self._length : future], self._effect[:, future:]
        estimate = np.array([past.real, past.imag])
        for row, part in zip(estimate, effect, strict=True):
            row[-order:] -= np.convolve(part[:order], self._whitener[:0:-1])[:order]
        gain = float((effect**2).sum())
        share = SURPRISE_SHARE if self._model.noise else 1.0
        rows = np.vstack((estimate, self._surprises * math.sqrt(share * gain / len(self._probes))))
        # Rows that sum to zero ignore a DC offset exactly.
        return rows - rows.mean(axis=1, keepdims=True), (1 - share) * gain * self._model.noise


def _confidence(power: Values, floor: float, surprise: Values) -> Values:
    # An artefact raises power and surprise alike, so a great surprise has to count for more.
    excess = surprise / (ARTEFACT_SURPRISE * floor) if floor else 0.0
    return power / (power + floor + surprise * (1 + excess))


def _surprise_probes(band: Band) -> FloatArray:
    """Unit-length wavelets in the band, one cycle apart, that sample the model's recent errors."""
    cycle = round(band.sfreq / band.frequency)
    wavelet = np.hanning(2 * cycle) * np.exp(2j * np.pi * np.arange(2 * cycle) / cycle)
    shifted = linalg.convolution_matrix(wavelet, SURPRISE_PROBES * cycle).T[cycle - 1 :: cycle]
    probes = np.vstack((shifted.real, shifted.imag))[:, cycle - 1 : -cycle]
    return np.asarray(probes / np.linalg.norm(probes, axis=1, keepdims=True))
