"""Closed loop on simulated participants, whose rhythm the flashes change."""

import tempfile
from collections import defaultdict

import numpy as np

from benchmarks.phase.table import print_table
from closedloop.derivation import Derivation
from closedloop.phase import true_analytic
from tests.support.runs import simulate

PARTICIPANTS = ("01", "02", "03")
BLOCK_S = 20
SWEEPS = {
    "published detector": [{"lag_ms": lag} for lag in range(0, 100, 10)],
    "learned": [{"phase_deg": phase} for phase in range(0, 360, 36)],
}


def sweep(rows: list[dict[str, int]], participant: str) -> list[float]:
    """Depth of modulation in dB, mean and least locking over the ten blocks, flashes per cycle."""
    with tempfile.TemporaryDirectory() as study:
        blocks = [row | {"duration_s": BLOCK_S} for row in rows]
        files = simulate(study, "phase_sweep", blocks, participant=participant)
        (info, samples), events = files.read_eeg(), files.read_events()
        frequency = files.record.calibration["alpha_peak_hz"]
    analytic = true_analytic(Derivation(info, "Oz")(samples), info.sfreq, frequency)
    flashes: dict[int, list[complex]] = defaultdict(list)
    for flash in events[events.trial_type == "flash"].itertuples():
        index = round(flash.onset * info.sfreq)
        turn = 2 * np.pi * frequency * (flash.onset - index / info.sfreq)
        flashes[flash.block].append(np.exp(1j * (np.angle(analytic[index]) + turn)))
    levels = []
    for onset in events[events.trial_type == "stimulation"].onset:
        settled = analytic[round((onset + 1) * info.sfreq) : round((onset + BLOCK_S) * info.sfreq)]
        levels.append(10 * np.log10(np.mean(np.abs(settled) ** 2)))
    locking = [abs(np.mean(phases)) for phases in flashes.values()]
    per_cycle = sum(map(len, flashes.values())) / (len(rows) * BLOCK_S * frequency)
    return [np.ptp(levels), np.mean(locking), min(locking), per_cycle]


def main() -> None:
    print_table(
        ["Participant", "Loop", "Depth (dB)", "Locking", "Least locking", "Flashes per cycle"],
        [
            [participant, name, *(f"{value:.2f}" for value in sweep(rows, participant))]
            for participant in PARTICIPANTS
            for name, rows in SWEEPS.items()
        ],
    )
