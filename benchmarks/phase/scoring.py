"""Running an estimator over a case, and judging what it said."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from meegkit.phase import ECHT
from scipy import signal

from benchmarks.phase.recordings import Case
from closedloop.phase import Estimator, PhaseTrack
from photic.arrays import ComplexArray


class Score(NamedTuple):
    """Degrees. `centred` is the error once the case's own constant bias is taken out."""

    error: float
    centred: float
    bias: float
    surer_half: float


def forecasts(estimator: Estimator, case: Case, leads: Sequence[float]) -> list[PhaseTrack]:
    """Stream the case, and forecast each lead at each of its points."""
    made = []
    for piece in np.split(case.signal[None], case.points + 1, axis=1)[:-1]:
        estimator.push(piece)
        made.append([estimator.forecast(lead) for lead in leads])
    return [PhaseTrack(pairs[:, 0], pairs[:, 1].real) for pairs in np.array(made).swapaxes(0, 1)]


def meegkit_forecasts(case: Case, leads: Sequence[float], half_width: float) -> list[PhaseTrack]:
    """meegkit's ECHT on the last second, carried forward at the centre frequency."""
    windows = case.signal[case.points + np.arange(1 - round(case.sfreq), 1)[:, None]]
    echt = ECHT(case.frequency - half_width, case.frequency + half_width, case.sfreq, len(windows))
    now = echt.fit_transform(windows)[-1]
    turns = np.exp(2j * np.pi * case.frequency * np.array(leads))
    return [PhaseTrack(now * turn, np.abs(now)) for turn in turns]


def fir_truth(case: Case) -> ComplexArray:
    """A second definition of the truth: a 1 s FIR of 8-13 Hz, forwards and backwards."""
    taps = signal.firwin(round(case.sfreq) | 1, (8, 13), pass_zero=False, fs=case.sfreq)
    both_ways = signal.fftconvolve(case.signal, np.convolve(taps, taps), "same")
    return np.asarray(signal.hilbert(both_ways))


def score(track: PhaseTrack, truth: ComplexArray, case: Case, lead: float = 0.0) -> Score:
    ahead = round(lead * case.sfreq)
    rest = np.exp(2j * np.pi * case.frequency * (lead - ahead / case.sfreq))
    misses = np.exp(1j * (track.phase - np.angle(truth[case.points + ahead] * rest)))
    errors = np.abs(np.angle(misses, deg=True))
    return Score(
        errors.mean(),
        np.abs(np.angle(misses / misses.mean(), deg=True)).mean(),
        abs(np.angle(misses.mean(), deg=True)),
        errors[track.confidence >= np.median(track.confidence)].mean(),
    )


def median_score(scores: Sequence[Score]) -> Score:
    return Score(*np.median(scores, axis=0))
