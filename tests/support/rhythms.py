"""Signals whose phase is known, and a way to stream them to a controller."""

import numpy as np
from scipy import signal

from closedloop.stream import Chunk, StreamInfo


def one_channel(sfreq=250.0):
    return StreamInfo("test", ("Oz",), float(sfreq))


def sinusoid(seconds, sfreq=250, frequency=10.0, noise=0.05):
    """A 20 µV cosine of phase 0 at time 0, with white noise as a share of its amplitude."""
    times = np.arange(round(seconds * sfreq)) / sfreq
    hiss = np.random.default_rng(1).normal(0, noise, len(times))
    return 20e-6 * (np.cos(2 * np.pi * frequency * times) + hiss)


def eeg_like(seconds, sfreq=250, frequency=10.0, seed=0):
    """A rhythm that waxes, wanes and wanders, on a 1/f background."""
    rhythm, background, hiss = np.random.default_rng(seed).normal(size=(3, round(seconds * sfreq)))
    rhythm = signal.lfilter(*signal.iirpeak(frequency, frequency / 1.5, sfreq), rhythm)
    background = signal.lfilter([1], [1, -np.exp(-10 / sfreq)], background)
    return 1e-5 * (rhythm / rhythm.std() + 0.7 * background / background.std() + 0.1 * hiss)


def chunks(values, sfreq=250, size=5):
    times = np.arange(len(values)) / sfreq
    for start in range(0, len(values), size):
        yield Chunk(values[None, start : start + size], times[start : start + size])


def onsets_of(controller, values, sfreq=250, size=5, age=0.0):
    """Each onset asked for, and the `now` at which it was; chunks arrive `age` late."""
    asked = [
        (onset, chunk.times[-1] + age)
        for chunk in chunks(values, sfreq, size)
        for onset in controller.update(chunk, chunk.times[-1] + age)
    ]
    return np.reshape(asked, (-1, 2)).T


def degrees_off(phase, truth):
    return np.angle(np.exp(1j * (phase - truth)), deg=True)
