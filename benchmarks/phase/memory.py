"""Resident memory of the whole engine over a simulated two hours of phase-locked flashes."""

import tempfile

import psutil
import pytest

from benchmarks.phase.table import print_table
from closedloop.control import PhaseController
from closedloop.stream import Chunk
from tests.support.runs import simulate

MINUTES = (10, 30, 60, 90, 120)


def main() -> None:
    update, process = PhaseController.update, psutil.Process()
    start: list[float] = []
    megabytes: list[float] = []

    def watched(controller: PhaseController, chunk: Chunk, now: float) -> list[float]:
        if not start:
            start.append(now)
        if len(megabytes) < len(MINUTES) and now - start[0] >= 60 * MINUTES[len(megabytes)]:
            megabytes.append(process.memory_info().rss / 1e6)
        return update(controller, chunk, now)

    with tempfile.TemporaryDirectory() as study, pytest.MonkeyPatch.context() as patch:
        patch.setattr(PhaseController, "update", watched)
        simulate(study, "phase_sweep", [{"phase_deg": 0, "duration_s": 60, "repeats": 121}])
    print_table(["Minutes", *map(str, MINUTES)], [["MB", *(f"{size:.1f}" for size in megabytes)]])
