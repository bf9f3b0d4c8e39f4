"""A run with markers only, joined to the file that the amplifier's own program wrote."""

import numpy as np
import pytest

from analysis.importing import import_recordings
from participants.study import RunRecord, Study, usable_events
from tests.support.foreign_files import SFREQ, export, noise, write_xdf, xdf_markers, xdf_signal

pytestmark = pytest.mark.slow

CODES = {"flash": 1, "block_start": 20}
START = 5000.0


def record_markers(root, blocks, *, seed=0, resumes=None):
    """Blocks of 20 s with 30 flashes; returns each event's (time, trial_type)."""
    record = RunRecord("vep_ladder", seed=7, status="finished", resumes=resumes)
    rng, events = np.random.default_rng(seed), []
    with Study.create(root).start_run(
        *("01", "1", "vep_ladder"),
        stream=None,
        start=START,
        record=record,
        columns={"block": "Its number", "lux": "Illuminance"},
        planned_seconds=60,
        line_frequency=None,
        threaded=False,
    ) as writer:
        for place, block in enumerate(blocks):
            flashes = [(time, "flash") for time in np.cumsum(rng.uniform(0.4, 0.7, 30))]
            for time, name in [(0, "block_start"), *flashes, (20, "block_end")]:
                events.append((1 + 22 * place + time, name))
                fields = {"block": block, "lux": 2.5 * block}
                writer.add_event(
                    START + events[-1][0], name, value=CODES.get(name, 0), fields=fields
                )
    return events


def triggers(events, offset):
    return [
        (offset + 1.0001 * t, f"Stimulus/S{CODES[name]:3}") for t, name in events if name in CODES
    ]


def bring_in(folder, *names):
    rows = "".join(f"{name},01,1,vep_ladder\n" for name in names)
    (folder / "manifest.csv").write_text(f"file,participant,session,task\n{rows}")
    return import_recordings(folder / "manifest.csv", folder / "study")


def usable(folder):
    study = Study.open(folder / "study")
    (parts,) = [parts for parts in study.recordings() if parts[0].header]
    return usable_events(parts)


def test_trigger_codes_carry_the_whole_run_onto_the_amplifiers_samples(tmp_path):
    events = record_markers(tmp_path / "study", [1, 2])
    samples = export(tmp_path / "amp.edf", triggers(events, 7.3), seconds=60)
    (run,) = bring_in(tmp_path, "amp.edf").runs
    (table,) = usable(tmp_path)
    assert list(table.trial_type) == [name for _, name in events]
    np.testing.assert_allclose(table.onset, [7.3 + 1.0001 * t for t, _ in events], atol=2e-4)
    assert list(table.lux) == [2.5] * 32 + [5] * 32
    assert (run.record.paradigm, run.record.seed, run.record.status) == (
        "vep_ladder",
        7,
        "finished",
    )
    assert run.record.summary["alignment"]["drift_ppm"] == pytest.approx(100, abs=5)
    np.testing.assert_allclose(run.read_eeg()[1], samples, atol=5e-9)
    assert len(bring_in(tmp_path, "amp.edf").present) == 1


def test_lsl_labels_place_events_rightly_on_both_sides_of_a_dropout(tmp_path):
    events = record_markers(tmp_path / "study", [1, 2])
    stamps = 90 + np.r_[0:5600, 5700:12_500] / SFREQ
    sent = 91 + np.array([time for time, _ in events])
    markers = xdf_markers(sent, [name for _, name in events])
    write_xdf(tmp_path / "a.xdf", xdf_signal("Amp", stamps, noise(2, len(stamps)) * 1e6), markers)
    bring_in(tmp_path, "a.xdf")
    (table,) = usable(tmp_path)
    is_gap = table.trial_type == "BAD_gap"
    assert list(table["sample"][is_gap]) == [5599]
    np.testing.assert_allclose(stamps[table["sample"][~is_gap]], sent, atol=0.51 / SFREQ)


def test_a_single_trigger_line_is_enough(tmp_path):
    events = record_markers(tmp_path / "study", [1])
    export(tmp_path / "amp.edf", [(t, "128") for t, _ in triggers(events, 2)], seconds=30)
    bring_in(tmp_path, "amp.edf")
    assert usable(tmp_path)[0].onset[0] == pytest.approx(3, abs=0.001)


def test_a_block_that_the_file_does_not_hold_whole_is_not_analysed(tmp_path, caplog):
    events = record_markers(tmp_path / "study", [1, 2, 3])
    export(tmp_path / "amp.edf", [mark for mark in triggers(events, -5) if mark[0] > 0], seconds=70)
    bring_in(tmp_path, "amp.edf")
    assert set(usable(tmp_path)[0].block) == {2, 3}
    assert "does not hold whole: 1." in caplog.text


def test_one_file_over_a_run_and_its_resumption_is_split_between_them(tmp_path):
    first = record_markers(tmp_path / "study", [1])
    second = record_markers(tmp_path / "study", [2], seed=1, resumes=1)
    samples = export(tmp_path / "amp.edf", triggers(first, 1) + triggers(second, 31), seconds=60)
    runs = bring_in(tmp_path, "amp.edf").runs
    assert [set(table.block) for table in usable(tmp_path)] == [{1}, {2}]
    np.testing.assert_allclose(np.hstack([run.read_eeg()[1] for run in runs]), samples, atol=5e-9)
    cut = runs[0].read_eeg()[1].shape[1] / SFREQ
    assert cut + usable(tmp_path)[1].onset[0] == pytest.approx(32, abs=0.001)


def test_two_files_over_one_run_count_each_block_once(tmp_path):
    events = record_markers(tmp_path / "study", [1, 2])
    export(tmp_path / "a.edf", triggers(events[:32], 0), seconds=22)
    export(tmp_path / "b.edf", triggers(events[32:], -22), seconds=23)
    bring_in(tmp_path, "a.edf", "b.edf")
    assert [set(table.block) for table in usable(tmp_path)] == [{1}, {2}]


@pytest.mark.parametrize("marked", [True, False])
def test_a_file_that_does_not_match_is_refused_and_nothing_is_written(tmp_path, marked):
    record_markers(tmp_path / "study", [1, 2])
    other = record_markers(tmp_path / "other", [1, 2], seed=99)
    export(tmp_path / "amp.edf", triggers(other, 3) if marked else [], seconds=60)
    (failure,) = bring_in(tmp_path, "amp.edf").failures
    assert "amp.edf does not match the markers-only run" in failure
    assert len(Study.open(tmp_path / "study").runs()) == 1
