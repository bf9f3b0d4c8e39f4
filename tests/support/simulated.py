"""Small experiments on the simulated participant, without the engine."""

import numpy as np
from scipy import signal

from participants.simulated import Parameters, SimulatedParticipant
from participants.simulated.scalp import CHANNELS

SFREQ = Parameters().sfreq
AVERAGE = {"trait_spread": 0, "state_spread": 0}
SILENT = {"background_uv": 0, "mains_uv": 0, "blink_uv": 0, "alpha_uv": 0, "theta_uv": 0}


def person(name="01", session="1", *, seed=0, **parameters):
    return SimulatedParticipant(
        name, session, seed=seed, start=0.0, parameters=Parameters(**parameters)
    )


def record(participant, until, channel="Oz"):
    """One channel in µV, up to a time."""
    return participant.samples_until(until).samples[CHANNELS.index(channel)] * 1e6


def flicker(participant, start, stop, frequency, lux=1074):
    for onset in np.arange(start, stop, 1 / frequency):
        participant.stimulate("flash", onset, 0.01, lux=lux)


def band_db(samples, low=8, high=12):
    frequencies, power = signal.welch(samples, SFREQ, nperseg=int(2 * SFREQ))
    return 10 * np.log10(power[..., (frequencies >= low) & (frequencies <= high)].mean(-1))
