import json
import shutil

import numpy as np
import pytest

from analysis.importing import import_recordings
from participants.study import RunWriter, Study
from tests.support.foreign_files import export, muse_text

HEADER = "file,participant,session,task,condition,events,channels\n"


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "données 2024"
    (folder / "raw").mkdir(parents=True)
    (folder / "raw" / "a b.csv").write_text(muse_text(np.arange(600) / 256, {10: 2, 20: 1, 599: 3}))
    (folder / "raw" / "c.csv").write_text(muse_text(np.arange(700) / 256, {10: 2}))
    return folder


@pytest.fixture
def bring_in(folder, photic):
    def bring_in(*rows):
        (folder / "manifest.csv").write_text(HEADER + "\n".join(rows), encoding="utf-8")
        return photic("import", folder / "manifest.csv", "--study", folder / "study")

    return bring_in


def runs(folder):
    return Study.open(folder / "study").runs()


def test_a_row_names_the_run_its_condition_its_events_and_its_channels(folder, bring_in):
    status, out, _ = bring_in(
        r"raw\a b.csv,sub-007,ses-1,odd_ball,eyes_open,2=target 1 = standard,right aux=poz"
    )
    (run,) = runs(folder)
    assert (status, out) == (0, f"{run.header}\n")
    assert (run.stem, run.record.source) == ("sub-007_ses-1_task-oddball_run-1", "a b.csv")
    events = run.read_events()
    assert list(events.trial_type) == ["eyes_open", "target", "standard", "3"]
    assert list(events["sample"]) == [0, 10, 20, 599]
    assert events.duration[0] == pytest.approx(600 / 256)
    assert (set(events.block), set(events.condition)) == ({1}, {"eyes_open"})
    assert run.channel_types()["POz"] == "EEG"
    np.testing.assert_allclose(run.read_eeg()[1][0] * 1e6, np.arange(600) % 100 + 0.5, rtol=1e-6)


def test_a_quoted_path_finds_a_file_whose_accents_came_from_a_mac(folder, bring_in):
    (folder / "raw" / "c.csv").rename(folder / "e\u0301.csv")
    assert bring_in(f'"""{folder}/é.csv""",01,1,task')[0] == 0


def test_brainvision_markers_are_renamed_by_code_or_by_label(folder, bring_in):
    export(folder / "a.vhdr", [(1, "Stimulus/S  2"), (2, "Response/R  2"), (3, "Response/R  4")])
    _, _, err = bring_in("a.vhdr,01,1,task,,2=target R4=press 9=absent")
    assert list(runs(folder)[0].read_events().trial_type) == ["target", "Response/R  2", "press"]
    assert "no event 9 to rename" in err


def test_importing_again_adds_only_what_is_new_even_under_another_name(folder, bring_in):
    bring_in("raw/a b.csv,01,1,task")
    (folder / "raw" / "a b.csv").rename(folder / "moved.csv")
    status, _, err = bring_in("moved.csv,01,1.0,task", "raw/c.csv,01,1,task")
    assert status == 0
    assert "1 imported, 1 already in the study" in err
    assert [run.record.source for run in runs(folder)] == ["a b.csv", "c.csv"]


def test_a_changed_row_is_neither_ignored_nor_written_over_the_old_run(folder, bring_in):
    bring_in("raw/c.csv,01,1,task,,2=target")
    status, _, err = bring_in("raw/c.csv,01,1,task,,2=standard")
    assert status == 2
    assert "imported before" in err
    assert [list(run.read_events().trial_type) for run in runs(folder)] == [["target"]]


def test_one_recording_under_two_participants_is_queried(folder, bring_in):
    shutil.copy(folder / "raw" / "c.csv", folder / "copy.csv")
    assert "very samples of sub-01" in bring_in("raw/c.csv,01,1,task", "copy.csv,02,1,task")[2]


def test_all_mistakes_are_listed_before_anything_is_written(folder, bring_in):
    status, _, err = bring_in(
        "raw/c.csv,P1,1,task",
        "raw/c.csv,P1,1,task",
        "absent.edf,../out,1,task",
        "raw/a b.csv,p1,1,task,,2:target",
        "raw,02,,task",
    )
    assert status == 2
    assert [line.split(": ")[0].removeprefix("manifest.csv, ") for line in err.splitlines()] == [
        "row 3, column file",
        "row 4, column file",
        "row 4, column participant",
        "row 5, column participant",
        "row 5, column events",
        "row 6, column file",
        "row 6, column session",
    ]
    assert not (folder / "study").exists()


def test_one_bad_recording_is_reported_and_the_rest_finish(folder, bring_in):
    (folder / "bad.edf").write_bytes(b"junk" * 100)
    status, _, err = bring_in(
        "bad.edf,01,1,task", "raw/c.csv,02,1,task", "raw/a b.csv,03,1,t,,,X=Oz"
    )
    assert status == 2
    assert "bad.edf: it does not start with an EDF" in err
    assert 'No channel "X". Choose from: TP9' in err
    assert [run.participant for run in runs(folder)] == ["02"]


def test_an_interrupted_import_leaves_no_part_of_a_run(folder, bring_in, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(RunWriter, "add_event", interrupt)
    assert bring_in("raw/c.csv,01,1,task")[0] == 130
    assert runs(folder) == []


def test_what_a_killed_import_left_is_replaced(folder, bring_in):
    bring_in("raw/c.csv,01,1,task")
    (run,) = runs(folder)
    sidecar = json.loads(run.path("events.json").read_bytes())
    sidecar["Photic"]["status"] = "running"
    run.path("events.json").write_text(json.dumps(sidecar))
    run.path("eeg.eeg").write_bytes(bytes(200))
    assert len(import_recordings(folder / "manifest.csv", folder / "study").runs) == 1
    assert [run.read_eeg()[1].shape for run in runs(folder)] == [(5, 700)]
