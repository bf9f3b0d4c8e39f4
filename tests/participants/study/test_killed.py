import random
import subprocess
import sys
import time

import numpy as np
import pytest

from photic.errors import StorageError
from tests.support.bids import bids_errors
from tests.support.endless_run import CHANNELS, PACKET, SFREQ
from tests.support.written_runs import counts, finish_run, read_with_mne_bids, start_run

pytestmark = pytest.mark.slow


@pytest.fixture
def launch(study, request):
    def start(*words):
        command = [sys.executable, "-m", "tests.support.endless_run", study.root, *map(str, words)]
        return subprocess.Popen(command, stdout=subprocess.PIPE, cwd=request.config.rootpath)

    return start


@pytest.mark.realtime
@pytest.mark.parametrize("kills", [3, pytest.param(100, marks=pytest.mark.exhaustive)])
def test_a_killed_run_loses_under_a_second_and_opens_as_it_is(study, launch, kills):
    moments, losses = random.Random(0), []
    for number in range(1, kills + 1):
        with launch("01") as process:
            try:
                began = float(process.stdout.readline())
                with pytest.raises(StorageError, match="being recorded by another program"):
                    start_run(study)
                time.sleep(moments.uniform(0, 2.5))
                elapsed = time.time() - began
            finally:
                process.kill()
        run = study.runs()[-1]
        assert (run.run, run.record.status) == (number, "running")
        assert run.path("eeg.eeg").stat().st_size % (4 * CHANNELS) == 0
        for ending in ("events.tsv", "eeg.vmrk"):
            assert run.path(ending).read_bytes().endswith(b"\n")
        stored, events = counts(run), run.read_events()
        np.testing.assert_array_equal(stored, np.arange(len(stored)))
        assert list(events["sample"]) == list(range(0, len(events) * PACKET, PACKET))
        losses.append(elapsed - min(len(stored), len(events) * PACKET) / SFREQ)
        assert read_with_mne_bids(study, run).n_times == len(stored)
    print(f"{kills} kills lost {np.median(losses):.2f} s, at most {max(losses):.2f} s")
    assert max(losses) < 1
    assert bids_errors(study.root) == []


@pytest.mark.parametrize(
    "renames", [(5, 8, 10, 11), pytest.param(range(1, 14), marks=pytest.mark.exhaustive)]
)
def test_a_kill_while_the_files_are_being_made_leaves_a_valid_study(study, launch, renames):
    finish_run(study)
    for number in renames:
        with launch(f"k{number}", number) as process:
            assert process.wait() == 9
    assert bids_errors(study.root) == []
    for run in study.runs():
        assert read_with_mne_bids(study, run).n_times > 0
    for number in renames:
        assert len(counts(finish_run(study, f"k{number}"))) == 250
