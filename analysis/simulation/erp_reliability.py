"""The model of Hu et al. (2022): where in an ERP people can be told apart reliably."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import pandas as pd
from scipy import signal

from analysis.reliability import icc_map, variance_components
from closedloop.models import STEP, PinkNoise
from closedloop.models.equations import FixedPoint, fixed_point
from photic.arrays import FloatArray
from photic.errors import InputError
from photic.tables import Between

TIMES_MS = np.arange(-500, 1000)
BASELINE_ENDS_MS = -100
"""The largest jitter allowed, so that no response reaches into the baseline."""
PEAK_SEARCH_MS = 30
SMALLEST_PEAK = 0.01
SWEEPS = {"jitter_ms": (0, 5, 10, 15, 20), "trial_sd": (0, 0.5, 1, 2, 4)}


@dataclass(frozen=True)
class ErpModel:
    """The paper gives the first six values. It does not print the others, so they are ours."""

    people: Annotated[int, Between(3, 1000)] = 82
    sessions: Annotated[int, Between(2, 10)] = 2
    trials: Annotated[int, Between(1, 100_000)] = 60
    decay: Annotated[float, Between(-100, -1)] = -10.0
    rotation: Annotated[float, Between(10, 300)] = 50.0
    jitter_ms: Annotated[int, Between(0, -BASELINE_ENDS_MS)] = 10
    input_rate: Annotated[float, Between(20, 500), "b, as Jansen and Rit's synapse"] = 100.0
    person_sd: Annotated[float, Between(0, 100), "of the gain, whose mean is 1"] = 0.25
    trial_sd: Annotated[float, Between(0, 100), "of the gain"] = 0.5
    noise_sd: Annotated[float, Between(0.001, 100), "of one trial; the mean peak is 1"] = 1.0


def respond(model: ErpModel, inputs: FloatArray) -> FloatArray:
    """x₁ of x' = Ax + (input, 0), exact for an input that is linear between samples."""
    parameters = FixedPoint(model.decay, model.rotation)
    a = np.transpose([fixed_point(unit, parameters) for unit in ((1.0, 0.0), (0.0, 1.0))])
    system = a, np.array([[1.0], [0.0]]), np.array([[1.0, 0.0]]), np.zeros((1, 1))
    numerator, denominator = signal.ss2tf(*signal.cont2discrete(system, STEP, "foh")[:4])
    return np.asarray(signal.lfilter(numerator[0], denominator, inputs))


def evoked(model: ErpModel, delays_ms: FloatArray) -> FloatArray:
    """The noise-free response at each delay, (delays, `TIMES_MS`), with a largest value of 1."""
    since = np.maximum(TIMES_MS - delays_ms[:, None], 0) / 1000
    waves = respond(model, since * np.exp(-model.input_rate * since))
    return np.asarray(waves / waves.max(1, keepdims=True))


def simulate_erps(model: ErpModel, rng: np.random.Generator) -> FloatArray:
    """Baseline-corrected averages, (people, sessions, `TIMES_MS`).

    The model is linear and Gaussian, so each average is drawn directly rather than trial by trial.
    """
    shape, root_trials = (model.people, model.sessions), np.sqrt(model.trials)
    delays = np.rint(model.jitter_ms * rng.uniform(-1, 1, model.people))
    gains = 1 + model.person_sd * rng.standard_normal((model.people, 1))
    gains = gains + model.trial_sd / root_trials * rng.standard_normal(shape)
    pink = PinkNoise(model.people * model.sessions, 1 / STEP, rng).take(2 * len(TIMES_MS))
    noise = respond(model, pink)[:, len(TIMES_MS) :].reshape(*shape, -1)
    noise *= model.noise_sd / root_trials / noise.std()
    erps = gains[..., None] * evoked(model, delays)[:, None] + noise
    return np.asarray(erps - erps[..., TIMES_MS < BASELINE_ENDS_MS].mean(-1, keepdims=True))


def landmarks(model: ErpModel) -> dict[str, int]:
    """The times in ms of the first two peaks of the response, and of the zero after each."""
    wave = evoked(model, np.zeros(1))[0]
    peaks = signal.find_peaks(np.abs(wave), height=SMALLEST_PEAK)[0]
    zeros = signal.find_peaks(-np.abs(wave))[0]
    if min(len(peaks), len(zeros)) < 2:
        raise InputError(
            "The response does not oscillate. Raise rotation, or bring decay nearer 0."
        )
    found = {"peak_1": peaks[0], "zero_1": zeros[0], "peak_2": peaks[1], "zero_2": zeros[1]}
    return {name: int(TIMES_MS[index]) for name, index in found.items()}


def erp_sweep(
    model: ErpModel, setting: str, *, repeats: int = 10, seed: int = 0
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """ICC(A,1) and its variances over time, and the ICC at the landmarks, as `setting` varies.

    Each is the mean of `repeats` studies. `picked_peak_1` takes each average's own maximum.
    """
    marks = landmarks(model)
    near_peak = np.abs(TIMES_MS - marks["peak_1"]) <= PEAK_SEARCH_MS
    courses, rows = [], []
    for value in SWEEPS[setting]:
        varied = replace(model, **{setting: value})  # type: ignore[arg-type]
        results, picked = [], []
        for repeat in range(repeats):
            erps = simulate_erps(varied, np.random.default_rng([seed, repeat]))
            results.append([erps.mean((0, 1)), icc_map(erps), *variance_components(erps)])
            picked.append(icc_map(erps[..., near_peak].max(-1)))
        names = ("amplitude", "icc", "trait", "state", "noise")
        course = pd.DataFrame(np.mean(results, 0).T, pd.Index(TIMES_MS, name="time_ms"), names)
        courses.append(course)
        at_marks = {name: course["icc"][time] for name, time in marks.items()}
        rows.append({setting: value, **at_marks, "picked_peak_1": np.mean(picked)})
    over_time = pd.concat(courses, keys=SWEEPS[setting], names=[setting]).reset_index()
    return over_time, pd.DataFrame(rows)
