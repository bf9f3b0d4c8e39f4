"""A paradigm's own analysis cannot tell an aligned file from a run that Photic recorded."""

import shutil

import mne
import pandas as pd
import pytest

from analysis.importing import import_recordings
from analysis.pipeline import analyse
from participants.study import Study
from tests.support.bids import bids_errors
from tests.support.runs import simulate


@pytest.mark.slow
def test_rest_gives_the_same_suppression_from_the_amplifiers_file(tmp_path):
    blocks = [{"eyes": eyes, "duration_s": 20} for eyes in ("open", "closed")]
    direct = simulate(tmp_path / "direct", "rest", blocks)

    study = Study.create(tmp_path / "study")
    study.roster.include("01")
    markers_only = study.root / "sub-01" / "ses-1" / "beh"
    markers_only.mkdir(parents=True)
    for ending in ("events.tsv", "events.json"):
        shutil.copy(direct.path(ending), markers_only)

    # The amplifier knows the trigger codes only, and began 3 s earlier.
    (info, samples), coded = direct.read_eeg(), direct.read_events().dropna(subset="value")
    early = samples[:, : round(3 * info.sfreq)][:, ::-1]
    layout = mne.create_info(list(info.channels), info.sfreq, "eeg")
    raw = mne.io.RawArray(early, layout, verbose="error")
    raw.append(mne.io.RawArray(samples, layout, verbose="error"))
    codes = [f"Stimulus/S{value:3.0f}" for value in coded.value]
    raw.set_annotations(mne.Annotations(coded.onset + 3, 0, codes))
    raw.export(tmp_path / "amplifier.vhdr", verbose="error")
    (tmp_path / "m.csv").write_text("file,participant,session,task\namplifier.vhdr,01,1,rest\n")

    assert import_recordings(tmp_path / "m.csv", study.root).failures == []
    assert bids_errors(study.root) == []
    expected, found = (
        analyse(tmp_path / name, jobs=1).table("alpha_suppression") for name in ("direct", "study")
    )
    assert not expected.empty
    columns = ["condition", "baseline", "channel", "change_db"]
    pd.testing.assert_frame_equal(found[columns], expected[columns], atol=0.05)
