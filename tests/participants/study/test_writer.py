import errno
import json
import shutil
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

from closedloop.stream import Chunk, StreamInfo
from participants.study import RunRecord
from participants.study import writer as writer_module
from photic.errors import InputError, StorageError
from tests.support.bids import bids_errors
from tests.support.written_runs import (
    INFO,
    START,
    counting,
    counts,
    finish_run,
    read_with_mne_bids,
    start_run,
)

AWKWARD = ["a\tb\r\nc", '"open', "é,µ\u2028", "007", "NA", "#1", "\udc80x"]


def eventually(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.slow
def test_every_kind_of_run_is_valid_bids_and_mne_bids_reads_what_was_written(study):
    assert bids_errors(study.root) == []
    info = StreamInfo("amp", ("O1", "a,b", "VEOG", "Status"), 1000 / 3)
    samples = np.random.default_rng(0).normal(0, 2e-5, (4, 1000))
    samples[3] = np.arange(1000) % 256
    columns = dict.fromkeys(["condition", "Duration", "HED", "stim_file", "Photic", ""], "x")
    types = ["EEG", "EEG", "EOG", "TRIG"]
    with start_run(study, "NA", stream=info, columns=columns, channel_types=types) as writer:
        writer.add_samples(Chunk(samples, START + np.arange(1000) / info.sfreq))
        for number, text in enumerate(AWKWARD):
            writer.add_event(START + number / 4, text, fields=dict.fromkeys(columns, text))
        writer.add_event(START + 3, "last")
    with start_run(study, "007", stream=None, line_frequency=None) as markers:
        markers.add_event(START + 2, "flash")
    start_run(study, "007", line_frequency=None).close()
    finish_run(study.pilot())
    study.store_calibration("007", "1", simulated=False, lux=5)
    for name in ("rig.toml", "analysis.toml", "simulation.toml", "plan.csv", "a.psyrun"):
        (study.root / name).write_text("x")
    assert bids_errors(study.root) == []
    raw = read_with_mne_bids(study, writer.files)
    assert raw.ch_names == list(info.channels)
    assert raw.get_channel_types() == ["eeg", "eeg", "eog", "stim"]
    assert raw.info["sfreq"] == pytest.approx(info.sfreq, rel=1e-12)
    np.testing.assert_allclose(raw.get_data(), samples, rtol=1e-6)
    np.testing.assert_allclose(writer.files.read_eeg()[1], samples, rtol=1e-6)
    assert list(raw.annotations.onset) == pytest.approx([*np.arange(7) / 4, 3], abs=1e-6)


def test_free_text_stays_in_its_cell(study):
    with start_run(study, stream=None, columns={"note": "", "id": ""}) as writer:
        for text in AWKWARD:
            writer.add_event(START, "x", fields={"note": text, "id": "007"})
    events = writer.files.read_events()
    assert list(events.note) == ["a b c", "'open", "é,µ", "007", "NA", "#1", "x"]
    assert set(events.id) == {"007"}


def test_a_column_named_like_a_fixed_one_is_renamed(study, caplog):
    with start_run(study, stream=None, columns={"duration": "", "sham": ""}) as writer:
        writer.add_event(START + 1, "x", duration=2, fields={"duration": 60, "sham": True, "y": 1})
    row = writer.files.read_events().iloc[0]
    assert (row.onset, row.duration, row.extra_duration, row.sham) == (1, 2, 60, True)
    assert 'no column "y"' in caplog.text


def test_simulated_data_is_marked_in_every_sidecar(study):
    run = finish_run(study, record=RunRecord("rest", simulated=True))
    for ending in ("eeg.json", "events.json"):
        assert json.loads(run.path(ending).read_bytes())["Simulated"] is True
    for ending in ("eeg.vhdr", "eeg.vmrk", "channels.tsv"):
        assert b"Simulated data" in run.path(ending).read_bytes()
    assert b"Simulated data" not in finish_run(study).header.read_bytes()


def test_the_record_comes_back_as_given(study):
    record = RunRecord("rest", 7, conditions=[{"lux": np.float32(5), "x": np.nan}], notes=["é"])
    writer = start_run(study, record=record)
    assert writer.files.record.status == "running"
    writer.update_record(summary={"flashes": np.int64(3)})
    writer.close()
    stored = study.runs()[0].record
    assert (stored.seed, stored.conditions, stored.notes) == (7, [{"lux": 5, "x": None}], ["é"])
    assert (stored.status, stored.summary) == ("stopped", {"flashes": 3})
    assert stored.software["numpy"] == np.__version__
    assert study.runs()[0].read_eeg()[0] == INFO


def test_an_unthreaded_run_is_the_same_bytes_each_time(study):
    record = RunRecord("rest", simulated=True)
    first, second = finish_run(study, record=record), finish_run(study.pilot(), record=record)
    assert [path.read_bytes() for path in first.paths] == [p.read_bytes() for p in second.paths]


def test_several_threads_lose_nothing(study):
    def log(name):
        for number in range(1000):
            writer.add_event(START + number / 250, name)

    with start_run(study, threaded=True) as writer:
        threads = [threading.Thread(target=log, args=(name,)) for name in "ab"]
        for thread in threads:
            thread.start()
        for first in range(0, 1000, 2):
            writer.add_samples(counting(first, first + 2))
        for thread in threads:
            thread.join()
    assert sorted(writer.files.read_events()["sample"]) == sorted([*range(1000)] * 2)
    np.testing.assert_array_equal(counts(writer.files), np.arange(1000))


@pytest.mark.slow
def test_data_reaches_the_file_during_a_stall_and_while_a_sync_hangs(study, monkeypatch):
    monkeypatch.setattr(writer_module, "SYNC_EVERY_S", 0.01)
    syncing, go_on = threading.Event(), threading.Event()
    with start_run(study, threaded=True) as writer:
        monkeypatch.setattr("os.fsync", lambda _: (syncing.set(), go_on.wait(30)))
        assert syncing.wait(20)
        writer.add_samples(counting(0, 100))
        writer.add_event(START + 5, "response")
        eventually(lambda: len(writer.files.read_events()) == 1)
        assert len(counts(writer.files)) == 100
        go_on.set()


def test_bad_calls_are_refused_and_the_run_goes_on(study):
    with start_run(study) as writer:
        with pytest.raises(InputError, match="channels, times"):
            writer.add_samples(counting(0, 10, channels=2))
        with pytest.raises(InputError, match="finite"):
            writer.add_event(np.nan, "flash")
        writer.add_samples(counting(0, 10))
    with pytest.raises(StorageError, match="closed"):
        writer.add_event(START, "late")
    assert len(counts(writer.files)) == 10


def test_too_little_room_is_found_before_the_start(study, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=30e6))
    with pytest.raises(StorageError, match=r"30 MB free.*60 min"):
        start_run(study, planned_seconds=3600)
    assert not list(study.root.glob("sub-*"))
    finish_run(study)


@pytest.mark.parametrize("fails_at", [2, 5, 9])
def test_a_disk_that_refuses_the_start_leaves_nothing_behind(study, monkeypatch, fails_at):
    finish_run(study, "02")
    calls = iter(range(1, 100))

    def fsync(_):
        if next(calls) == fails_at:
            raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr("os.fsync", fsync)
    with pytest.raises(StorageError, match="Read-only file system"):
        start_run(study)
    assert not (study.root / "sub-01").exists()
    assert finish_run(study).run == 1


def test_a_disk_about_to_fill_stops_the_run_with_nothing_lost(study, monkeypatch):
    monkeypatch.setattr(writer_module, "SYNC_EVERY_S", 0)
    with start_run(study) as writer:
        writer.check()
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1e6))
        writer.add_samples(counting(0, 500))
        with pytest.raises(StorageError, match="1 MB free"):
            writer.check()
        writer.add_samples(counting(500, 510))
    assert len(counts(writer.files)) == 510


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_failed_write_leaves_whole_samples_and_is_made_good_when_there_is_room(study, request):
    script = f"""
import resource
from participants.study import Study
from photic.errors import StorageError
from tests.support.written_runs import counting, start_run
writer = start_run(Study.open({str(study.root)!r}))
writer.add_samples(counting(0, 500))
resource.setrlimit(resource.RLIMIT_FSIZE, (10_001, -1))
writer.add_samples(counting(500, 1000))
try:
    writer.check()
except StorageError:
    print(writer.files.path("eeg.eeg").stat().st_size)
resource.setrlimit(resource.RLIMIT_FSIZE, (-1, -1))
writer.close()
"""
    output = subprocess.check_output([sys.executable, "-c", script], cwd=request.config.rootpath)
    assert int(output) == 500 * 3 * 4
    np.testing.assert_array_equal(counts(study.runs()[0]), np.arange(1000))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not delete open files")
def test_a_folder_deleted_during_the_run_is_noticed(study, monkeypatch):
    monkeypatch.setattr(writer_module, "SYNC_EVERY_S", 0)
    writer = start_run(study)
    shutil.rmtree(study.root / "sub-01")
    writer.add_samples(counting(0, 500))
    for call in (writer.check, writer.close):
        with pytest.raises(StorageError, match="Cannot write"):
            call()
    assert finish_run(study).run == 1
