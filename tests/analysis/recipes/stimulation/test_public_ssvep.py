"""Real recordings whose events are named for their frequency and have no duration."""

import io

import pandas as pd
import pytest

from analysis.importing import import_recordings
from analysis.pipeline import analyse
from tests.support import manifests
from tests.support.stimulation import analysed

pytestmark = pytest.mark.slow


def imported(manifest, folder):
    assert not import_recordings(manifest, folder / "study").failures
    return analysed(folder / "study", "ssvep")


def group_spectra(outcome):
    figure = next(figure for figure in outcome.figures if figure.name == "spectra")
    table = pd.read_csv(io.BytesIO(figure.tsv), sep="\t")
    return table.pivot_table("mean", "frequency_hz", "condition")


@pytest.mark.parametrize("people", [4, pytest.param(12, marks=pytest.mark.exhaustive)])
def test_the_exoskeleton_response_is_at_each_flicker_frequency(data, tmp_path, people):
    outcome = imported(manifests.ssvep_exo(data, tmp_path, people), tmp_path)
    spectra = group_spectra(outcome)
    peaks = spectra.sub(spectra.mean(axis=1), axis=0).loc[5:25].idxmax()
    assert peaks.to_dict() == pytest.approx({"13Hz": 13, "17Hz": 17, "21Hz": 21}, abs=0.25)
    assert outcome.finding("Power at the flicker frequency, against no flicker").low > 0
    assert set(outcome.table("ssvep")["trials"]) == {8}
    assert any("not plausible" in note for note in outcome.notes)


def test_the_muse_response_is_at_each_flicker_frequency(data, tmp_path):
    outcome = imported(manifests.muse_ssvep(data, tmp_path), tmp_path)
    peaks = group_spectra(outcome).loc[15:35].idxmax()
    assert peaks.to_dict() == pytest.approx({"20Hz": 20, "30Hz": 30}, abs=0.25)
    poz = outcome.table("ssvep").query("channel == 'POz' and harmonic == 1")
    assert (poz["snr_db"] > 6).all()
    assert set(poz["baseline"]) == {"other flicker"}
    assert any("Set trial_s" in note for note in outcome.notes)
    # The middle of a 3.6 s trial has under a second of flicker that is 1.5 s away.
    onset = next(figure for figure in outcome.figures if figure.name == "onset")
    curve = pd.read_csv(io.BytesIO(onset.tsv), sep="\t").query("condition == '20Hz'")
    assert list(curve.set_index("time_s")["mean"][[0.5, 1.8, 2.8]].isna()) == [False, True, False]


def test_an_auxiliary_electrode_that_is_left_out_is_named_in_the_report(data, tmp_path):
    file = min((data / "muse_ssvep").rglob("*.csv.gz"))
    manifest = tmp_path / "manifest.csv"
    manifest.write_text(f"file,participant,session,task,events\n{file},1,1,ssvep,2=20Hz\n", "utf-8")
    import_recordings(manifest, tmp_path / "study")
    page = analyse(tmp_path / "study", jobs=1).report.read_text(encoding="utf-8")
    assert "not known to be EEG: Right AUX" in page
