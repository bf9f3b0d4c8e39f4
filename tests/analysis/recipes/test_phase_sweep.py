from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from analysis.recipes.phase_sweep import RECIPE, Options
from participants.simulated import Parameters, SimulatedParticipant
from tests.support.recipes import make_recording, run_recipe
from tests.support.stimulation import recordings_of, simulate_study

SFREQ, BLOCK_S = 100, 4
LAGS = range(0, 200, 10)


def sweep(person, depth_db, *, alpha_hz=10.0, rounds=1, session="1", options=None):
    """Alpha whose power follows the lag by `depth_db` from peak to trough, plus 1 dB of noise."""
    random = np.random.default_rng([person, int(session)])
    lags = random.permutation(np.tile(LAGS, rounds))
    level = depth_db / 2 * np.cos(2 * np.pi * alpha_hz * (lags - 30) / 1e3)
    amplitude = np.repeat(10 ** ((level + random.normal(size=len(lags))) / 20), BLOCK_S * SFREQ)
    data = 1e-5 * amplitude * np.cos(2 * np.pi * alpha_hz * np.arange(len(amplitude)) / SFREQ)
    events = [
        {"onset": BLOCK_S * n, "duration": BLOCK_S, "trial_type": "stimulation", "lag_ms": lag}
        | {"block": n + 1}
        for n, lag in enumerate(lags)
    ]
    who = {"participant": str(person), "session": session, "options": options or Options()}
    return make_recording(
        [data], ["Oz"], SFREQ, events, calibration={"alpha_peak_hz": alpha_hz}, **who
    )


@pytest.mark.slow
def test_a_planted_modulation_is_recovered_with_its_depth_frequency_and_best_lag():
    peaks = [8.5, 9.3, 9.8, 10.4, 11.0, 11.7]
    people = [sweep(n, 10, alpha_hz=hz, rounds=2) for n, hz in enumerate(peaks)]
    outcome = run_recipe(RECIPE, people)
    fits = outcome.table("modulation")
    assert fits.depth_db.to_numpy() == pytest.approx(10, abs=1.2)
    assert fits.modulation_hz.to_numpy() == pytest.approx(peaks, abs=0.4)
    assert (np.cos(2 * np.pi * fits.alpha_peak_hz * (fits.best - 30) / 1e3) > 0.7).all()
    assert outcome.finding("Modulation frequency against").effect > 0.95
    assert outcome.finding("Alpha power at the best").estimate == pytest.approx(9.5, abs=1.5)
    assert outcome.finding("Best against worst target over time").p < 0.05


@pytest.mark.slow
def test_noise_shows_nothing_unless_best_and_worst_are_picked_as_published():
    honest = run_recipe(RECIPE, [sweep(n, 0) for n in range(6)])
    for title in ("Modulation of alpha", "Alpha power at the best", "Best against worst"):
        assert not honest.finding(title).p < 0.05
    circular = run_recipe(RECIPE, [sweep(n, 0, options=Options(False)) for n in range(4)])
    found = circular.finding("Alpha power at the best")
    assert (found.p < 0.01, "circular" in found.title, found.main) == (True, True, False)


@pytest.mark.slow
def test_best_and_worst_are_compared_with_rest_at_the_alpha_peak_and_the_nearest_flicker():
    def with_other_tasks(recording, results):
        RECIPE.measure(recording, results)
        hz, own = np.arange(1, 45, 0.5), int(recording.participant)
        rest = {"condition": "eyes_open", "frequency_hz": hz, "power_db": own + 2 * hz}
        flicker = {"frequency_hz": [10, 10, 15], "harmonic": [1, 2, 1], "power_db": [30, 5, 9]}
        results.table("spectra", pd.DataFrame(rest).assign(channel="Oz"))
        results.table("ssvep", pd.DataFrame(flicker).assign(channel="Oz"))

    people = [replace(sweep(n, 10, alpha_hz=10.2), task="rest") for n in range(3)]
    outcome = run_recipe(replace(RECIPE, measure=with_other_tasks), people)
    levels = outcome.table("sweep_levels").pivot_table("power_db", "participant", "level")
    assert list(levels.rest) == pytest.approx([20.4, 21.4, 22.4])
    assert list(levels.SSVEP) == [30, 30, 30]
    assert outcome.finding("Alpha power: best, worst, rest, SSVEP").test.startswith("F(3, 6)")
    assert len(outcome.table("sweep_level_pairs")) == 6


@pytest.mark.exhaustive
def test_each_recordings_test_rejects_noise_one_time_in_twenty():
    fits = run_recipe(RECIPE, [sweep(n, 0) for n in range(400)]).table("modulation")
    assert (fits.p < 0.05).mean() == pytest.approx(0.05, abs=0.025)
    assert (fits.depth_db - fits.chance_db).mean() == pytest.approx(0, abs=0.06)


def test_flashes_land_where_they_were_put_also_between_samples():
    data = 1e-5 * np.cos(2 * np.pi * 10 * np.arange(1200) / SFREQ)
    events = []
    for block, (phase, sham) in enumerate([(90, False), (200, False), (90, True)]):
        row = {"block": block + 1, "phase_deg": phase, "sham": sham}
        events.append({"onset": 4 * block, "duration": 4, "trial_type": "stimulation"} | row)
        late = 20 * (not sham)
        for cycle in range(10, 30):
            onset = 4 * block + (cycle + (phase + late) / 360) / 10
            events.append({"onset": onset, "trial_type": "sham" if sham else "flash"} | row)
    recording = make_recording(
        [data], ["Oz"], SFREQ, events, recipe=RECIPE, calibration={"alpha_peak_hz": 10}
    )
    outcome = run_recipe(RECIPE, [recording])
    landing = outcome.table("flash_landing")
    assert list(landing.series) == ["phase", "phase", "phase sham"]
    assert landing.mean_deg.to_numpy() == pytest.approx([110, 220, 90], abs=0.5)
    assert landing.error_deg.to_numpy() == pytest.approx([20, 20, 0], abs=0.5)
    captions = {figure.name: figure.caption for figure in outcome.figures}
    assert "clean check" in captions["landing_phase"]


def simulated(folder, simulation, people, seconds):
    rows = [{"lag_ms": lag, "duration_s": seconds, "order": "shuffled"} for lag in LAGS]
    simulate_study(folder, "phase_sweep", rows, people=people, simulation=simulation)
    return run_recipe(RECIPE, recordings_of(folder, "phase_sweep"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("people", "controls"), [(2, 3), pytest.param(20, 80, marks=pytest.mark.exhaustive)]
)
def test_in_closed_loop_alpha_follows_the_lag_only_while_flashes_reach_the_brain(
    tmp_path, people, controls
):
    connected = Parameters()
    fits = simulated(tmp_path / "connected", connected, people, 6).table("modulation")
    peaks = [
        SimulatedParticipant(name, "1", seed=0, start=0.0).traits.alpha_peak_hz
        for name in fits.participant
    ]
    assert (fits.p < 0.01).all()
    assert fits.modulation_hz.to_numpy() == pytest.approx(peaks, abs=1)
    cut = replace(connected, flash_push=0, vep_uv=0, flicker_suppression_db=0)
    outcome = simulated(tmp_path / "disconnected", cut, controls, 6)
    assert outcome.table("modulation").depth_db.mean() < fits.depth_db.min() / 2
    assert outcome.finding("Modulation of alpha").p > 0.05
