"""Designs, montages and runs that are not the published ones give results or a plain note."""

import contextlib
from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest

from analysis.cleaning.clean import clean
from analysis.pipeline import NothingToAnalyse, analyse
from analysis.pipeline.loading import without_eeg
from tests.support.recipes import run_recipe
from tests.support.stimulation import PLANTED, analysed, recordings_of, simulate_study

pytestmark = pytest.mark.slow

EDITED = {
    "vep_ladder": [{"lux": 300, "duration_s": 5, "condition": "<b>"}, {"lux": 9, "duration_s": 1}],
    "ssvep": [
        {"frequency_hz": hz, "duration_s": 3, "before_s": 0, "condition": "=1+1"}
        for hz in (7.5, 25)
    ],
    "photic_persistence": [
        {"frequency_hz": hz, "flicker_s": 4, "before_s": 3, "after_s": 5, "lux": 900}
        for hz in (3, 11.5)
    ],
    "reaction_time": [
        {"frequency_hz": hz, "flicker_s": 2, "probes": 5, "series_before": "no"} for hz in (0, 8)
    ],
    "tms_photic": [{"frequency_hz": 20, "flicker_s": 2, "pulses": 3, "condition": "7"}],
    "phase_shift": [
        {"ending": ending, "frequency_hz": 8, "before_s": 1, "flicker_s": 4, "after_s": 1}
        for ending in ("double_flash", "double_gap")
    ],
    "feedback_replay": [
        {"polarity": "positive", "mode": mode, "duration_s": 3, "after_s": 0.5, "channel": "O1"}
        for mode in ("feedback", "replay")
    ],
    "alpha_neurofeedback": [
        {"part": "rest_before", "duration_s": 4},
        {"part": "training", "duration_s": 4, "trials": 1, "direction": "up", "repeats": 2},
    ],
    "theta_tones": [
        {"entropy_bits": 1, "mode": mode, "duration_s": 4, "after_s": 1, "frequency_hz": 5}
        for mode in ("locked", "replay")
    ],
}
MONTAGES = {
    "headband": {"TP9": "TP9", "Fp1": "AF7", "Fp2": "AF8", "TP10": "TP10"},
    "one unnamed": {"Oz": "Ch1"},
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("edited")
    for name, rows in EDITED.items():
        simulate_study(folder, name, rows, people=1)
    return folder


def recipe_of(name):
    return import_module(f"analysis.recipes.{name}").RECIPE


def test_one_person_with_edited_conditions_gets_a_whole_report(study):
    analysis = analyse(study, jobs=1)
    assert not analysis.failures
    assert analysis.table("measures")["task"].nunique() == len(EDITED)
    assert "Too few for a group test" in analysis.report.read_text(encoding="utf-8")
    # One label for two frequencies must not average them.
    assert analysis.table("ssvep").groupby("condition")["frequency_hz"].nunique().tolist() == [1, 1]
    assert analysis.table("persistence")["condition"].nunique() == 2
    assert set(analysis.table("reaction_series")["baseline"].dropna()) == {"after rest"}


@pytest.mark.parametrize("montage", MONTAGES)
@pytest.mark.parametrize("name", EDITED)
def test_few_channels_give_results_and_a_note(study, name, montage):
    [whole], names = recordings_of(study, name, eye_ica=False), MONTAGES[montage]
    part = whole.parts[0]
    data = np.array(list(part.read(list(names))))
    parts = [replace(part, data=data, channels=tuple(names.values()))]
    few = replace(whole, parts=parts, cleaned=clean(parts, whole.cleaning))
    outcome = run_recipe(recipe_of(name), [few])
    assert np.isfinite(outcome.measures["value"]).any()
    assert any("used instead" in note for note in outcome.notes)


@pytest.mark.parametrize("name", sorted(set(EDITED) - {"reaction_time"}))
def test_a_recording_with_no_clean_eeg_says_so(study, name):
    [recording] = recordings_of(study, name, eye_ica=False, reject_uv=0.01)
    with pytest.raises(NothingToAnalyse, match="clean"):
        run_recipe(recipe_of(name), [recording])


@pytest.mark.parametrize("name", EDITED)
def test_a_run_stopped_after_its_first_block_does_not_crash(study, name):
    [whole] = recordings_of(study, name, eye_ica=False)
    with contextlib.suppress(NothingToAnalyse):
        run_recipe(recipe_of(name), [replace(whole, events=whole.select(block=1))])


@pytest.mark.parametrize("name", EDITED)
def test_the_events_of_another_design_are_named_as_the_problem(study, name):
    [whole] = recordings_of(study, "tms_photic", eye_ica=False)
    events = whole.events[["onset", "duration", "trial_type", "block", "condition", "sample"]]
    options = recipe_of(name).options
    foreign = replace(whole, events=events, options=options and options())
    with pytest.raises(NothingToAnalyse, match="event"):
        run_recipe(recipe_of(name), [foreign])


def test_an_uncalibrated_ladder_is_marked_as_nominal(study):
    [whole] = recordings_of(study, "vep_ladder")
    nominal = replace(whole, events=whole.events.rename(columns={"lux": "nominal_lux"}))
    outcome = run_recipe(recipe_of("vep_ladder"), [nominal])
    assert outcome.table("vep_ladder")[["lux", "calibrated"]].to_numpy().tolist() == [[300, False]]
    assert any("nominal" in note for note in outcome.notes)


def test_markers_alone_give_the_same_reaction_times(study):
    [whole] = recordings_of(study, "reaction_time", eye_ica=False)
    markers = replace(whole, parts=[], cleaned=without_eeg([whole.events]))
    outcome = run_recipe(recipe_of("reaction_time"), [markers])
    pressed = whole.select("response", outcome="hit")["response_time"]
    hits = outcome.table("reaction_times").query("outcome == 'hit'")
    assert hits["rt_ms"].tolist() == pytest.approx((pressed * 1000).tolist())
    assert any("markers only" in note for note in outcome.notes)


def test_a_dead_response_key_is_named(study):
    [whole] = recordings_of(study, "reaction_time", eye_ica=False)
    silent = replace(whole, events=whole.events.query("trial_type != 'response'"))
    outcome = run_recipe(recipe_of("reaction_time"), [silent])
    assert set(outcome.table("reaction_times")["outcome"]) == {"miss"}
    assert any("Check the response key" in note for note in outcome.notes)


def test_sessions_continue_the_learning_curve_and_a_sham_is_kept_apart(tmp_path):
    def rows(**sham):
        training = {"part": "training", "duration_s": 2, "trials": 1, "repeats": 2}
        return [{"part": "rest_before", "duration_s": 3}, training | sham]

    name, steady = "alpha_neurofeedback", replace(PLANTED, blinks_per_minute=0)
    simulate_study(tmp_path, name, rows(), people=3, sessions=2, simulation=steady)
    simulate_study(tmp_path, name, rows(sham="yes", yoked_to="01"), people=3, first=4)
    outcome = analysed(tmp_path, name, muscle_cca=False, options={"stages": ((1, 2), (3, 4))})
    assert outcome.finding("Learning (down sham)").participants == 3
    assert outcome.finding("Learning (down), real against sham").participants == 6
    assert outcome.finding("Slope of clustering, blocks 3–4 against blocks 1–2").participants == 3
    assert outcome.finding("Relative alpha amplitude over training blocks (down)").test.startswith(
        "F(3, 6)"
    )
