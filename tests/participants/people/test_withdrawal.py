import pytest

from participants.people import enrolled, record_screening, screening_of, withdraw
from photic.errors import InputError, StorageError
from tests.support.bids import bids_errors
from tests.support.written_runs import finish_run, start_run


def traces(study, word):
    return [
        path
        for path in study.root.rglob("*")
        if word in path.name.lower()
        or (path.is_file() and word.encode() in path.read_bytes().lower())
    ]


def test_nothing_of_the_person_is_left_and_everything_of_the_others(study, caplog):
    for person in ("Zq7", "Zq70"):
        finish_run(study, person)
        finish_run(study.pilot(), person)
        record_screening(study, person, {"seizure": True})
        study.store_calibration(person, "1", simulated=False, lux=5)
        (study.root / "derivatives" / "mine" / f"sub-{person}").mkdir(parents=True)
    study.derivatives.mkdir()
    (study.derivatives / "plv.tsv").write_text("participant\nZq7\n")
    withdraw(study, "sub-Zq7")
    assert traces(study, "zq7") == traces(study, "zq70") != []
    assert enrolled(study) == enrolled(study.pilot()) == ["Zq70"]
    assert (len(study.runs()), screening_of(study, "Zq70").light) == (1, False)
    assert not study.derivatives.exists()
    assert (study.root / "derivatives/mine/sub-Zq70").exists()
    assert "mine is not Photic's" in caplog.text


def test_results_stay_if_the_person_was_never_recorded(study):
    record_screening(study, "01", {"seizure": True})
    study.derivatives.mkdir(parents=True)
    withdraw(study, "01")
    assert study.derivatives.exists()


@pytest.mark.parametrize("typed", ["p1", "P", "*", "..", ""])
def test_an_id_that_is_not_quite_right_deletes_nothing(study, typed):
    finish_run(study, "P1")
    with pytest.raises(InputError):
        withdraw(study, typed)
    assert len(study.runs()) == 1


def test_someone_being_recorded_is_not_withdrawn(study):
    with start_run(study), pytest.raises(StorageError, match="being recorded"):
        withdraw(study, "01")
    assert len(study.runs()) == 1


@pytest.mark.slow
def test_the_study_is_valid_after_its_last_person_has_gone(study):
    finish_run(study)
    withdraw(study, "01")
    assert bids_errors(study.root) == []
