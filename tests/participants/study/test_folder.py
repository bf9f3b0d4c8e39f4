import json

import pytest

from participants.study import Calibration, Study, label, task_label
from photic.errors import InputError, StorageError
from tests.support.written_runs import counts, finish_run, start_run


def snapshot(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}


@pytest.mark.parametrize(("typed", "kept"), [("007", "007"), (" sub-NA ", "NA"), (3, "3")])
def test_an_id_stays_as_typed(typed, kept):
    assert label(typed, "participant") == kept


@pytest.mark.parametrize("typed", ["", "..", "../x", "a/b", "a\\b", "a_b", "é", "٣", "*", "x" * 99])
def test_an_id_cannot_lead_outside_the_study(study, typed):
    before = snapshot(study.root.parent)
    for place in ((typed, "1"), ("01", typed)):
        with pytest.raises(InputError):
            start_run(study, *place)
        with pytest.raises(InputError):
            study.store_calibration(*place, simulated=False, lux=1)
    assert snapshot(study.root.parent) == before


def test_task_names_lose_what_bids_forbids():
    assert [task_label(name) for name in ("phase_sweep", "../Détente 2")] == [
        "phasesweep",
        "Detente2",
    ]


@pytest.mark.parametrize("place", [("p1", "A", "rest"), ("P1", "a", "rest"), ("P1", "A", "Rest")])
def test_labels_that_differ_only_by_case_are_refused(study, place):
    finish_run(study, "P1", "A", "rest")
    with pytest.raises(InputError, match="only by case"):
        start_run(study, *place)


def test_nothing_is_overwritten(study):
    first = finish_run(study)
    foreign = first.folder / "sub-01_ses-1_task-rest_run-04_eeg.edf"
    foreign.write_text("theirs")
    before = snapshot(study.root)
    assert finish_run(Study.create(study.root)).run == 5
    assert before.items() <= snapshot(study.root).items()


def test_one_place_takes_one_run_at_a_time(study):
    with start_run(study):
        with pytest.raises(StorageError, match="another program"):
            start_run(study, stream=None)
        finish_run(study, "02")
    assert finish_run(study).run == 2


def test_runs_are_found_in_natural_order_and_by_filter(study):
    for place in (("10", "1", "rest"), ("2", "1", "phase_sweep"), ("2", "2", "rest")):
        finish_run(study, *place)
    (study.root / "sub-2/ses-1/eeg/sub-2_ses-1_task-other_run-1_events.json").write_text("{}")
    assert [run.participant for run in study.runs()] == ["2", "2", "10"]
    assert [run.session for run in study.runs("sub-2", task="phase_sweep")] == ["1"]


def test_a_folder_that_is_no_study_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a study"):
        Study.open(tmp_path)


def test_a_newer_format_is_refused(study):
    sidecar, description = (
        finish_run(study).path("events.json"),
        study.root / "dataset_description.json",
    )
    sidecar.write_bytes(
        sidecar.read_bytes().replace(b'"format_version": 1', b'"format_version": 2')
    )
    with pytest.raises(InputError, match=r"version 2.*Upgrade Photic"):
        study.recordings()
    description.write_text(json.dumps({"PhoticFormatVersion": 2}))
    for opening in (Study.open, Study.create):
        with pytest.raises(InputError, match=r"version 2.*Upgrade Photic"):
            opening(study.root)


def test_a_damaged_record_is_reported_not_passed_over(study):
    finish_run(study).path("events.json").write_text("{")
    [run] = study.runs()
    with pytest.raises(InputError, match="damaged"):
        _ = run.record


def test_the_torn_ends_that_a_power_cut_leaves_are_ignored_then_trimmed(study):
    run = finish_run(study)
    sidecar = run.path("events.json")
    sidecar.write_bytes(sidecar.read_bytes().replace(b'"finished"', b'"running"'))
    whole = snapshot(run.folder)
    for ending, tail in (("events.tsv", b"0.9\t0.0\t22"), ("eeg.eeg", b"\1\2\3\4\5")):
        with run.path(ending).open("ab") as file:
            file.write(tail)
    assert (len(run.read_events()), len(counts(run))) == (1, 250)
    finish_run(study)
    assert whole.items() <= snapshot(run.folder).items()


def test_calibration_keeps_the_latest_of_each_value_and_its_history(study):
    assert study.calibration("01", "1") == Calibration()
    study.store_calibration("01", "1", simulated=False, alpha_peak_hz=9.5, alpha_band_hz=[8, 12])
    study.store_calibration("01", "1", simulated=False, alpha_peak_hz=10.5, lux=71)
    assert study.calibration("01", "1") == Calibration(10.5, (8, 12), 71)
    assert study.calibration("01", "2") == Calibration()
    assert "9.5" in next(study.root.rglob("calibration.json")).read_text()


def test_simulated_values_never_reach_a_real_calibration(study):
    study.store_calibration("01", "1", simulated=True, lux=5)
    assert study.calibration("01", "1") == Calibration(lux=5, simulated=True)
    assert study.calibration("01", "1", simulated=False) == Calibration()
    study.store_calibration("01", "1", simulated=False, alpha_peak_hz=10)
    study.store_calibration("01", "1", simulated=True, alpha_peak_hz=8)
    assert study.calibration("01", "1") == Calibration(alpha_peak_hz=10)


@pytest.mark.parametrize(
    "values", [{"lux": float("nan")}, {"lux": "5"}, {"alpha_band_hz": (12, 8)}, {"luxx": 5}]
)
def test_an_impossible_calibration_is_refused(study, values):
    with pytest.raises(InputError):
        study.store_calibration("01", "1", simulated=False, **values)
