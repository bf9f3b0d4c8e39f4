"""`format_1/` is a simulated study that every release must open whole. Never write it again."""

from pathlib import Path

import numpy as np
import pytest

from participants.people import enrolled, next_step, screening_of
from participants.study import Calibration, Study, usable_events
from tests.support.written_runs import read_with_mne_bids


@pytest.fixture
def stored():
    return Study.open(Path(__file__).parent / "format_1")


def test_a_finished_a_killed_a_resumed_and_a_markers_only_run_all_open(stored):
    found = [
        (
            run.stem,
            run.record.status,
            run.record.seed,
            run.finished_blocks(),
            len(run.read_events()),
        )
        for run in stored.runs()
    ]
    assert found == [
        ("sub-007_ses-1_task-rest_run-1", "finished", 1, {1, 2}, 12),
        ("sub-007_ses-1_task-ssvep_run-1", "running", 2, {1}, 36),
        ("sub-007_ses-1_task-ssvep_run-2", "finished", 2, {2}, 24),
        ("sub-NA_ses-1_task-rest_run-1", "finished", 3, {1}, 3),
    ]
    assert all(run.record.simulated for run in stored.runs())


def test_the_resumed_run_has_each_blocks_twenty_flashes_once(stored):
    [parts] = stored.recordings(task="ssvep")
    flashes = [events[events.trial_type == "flash"] for events in usable_events(parts)]
    assert [list(events.block) for events in flashes] == [[1] * 20, [2] * 20]


def test_the_people_keep_their_screening_calibration_and_plan(stored):
    assert enrolled(stored) == ["007", "NA"]
    assert (screening_of(stored, "007").light, screening_of(stored, "007").tms) == (True, False)
    assert stored.calibration("007", "1") == Calibration(10.1, (9.1, 12.9), simulated=True)
    assert next_step(stored, "007").session == "2"


@pytest.mark.slow
def test_the_samples_equal_those_that_mne_bids_reads(stored):
    for run, length in zip(stored.runs("007"), (2239, 732, 538), strict=True):
        info, samples = run.read_eeg()
        assert (info.sfreq, samples.shape) == (125, (24, length))
        np.testing.assert_allclose(samples, read_with_mne_bids(stored, run).get_data(), rtol=1e-6)
