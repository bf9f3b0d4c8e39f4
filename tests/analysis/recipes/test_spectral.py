import mne
import numpy as np
import pytest
from scipy import signal

from analysis.importing import import_recordings
from analysis.pipeline import analyse
from analysis.recipes.spectral import RECIPE
from tests.support import manifests
from tests.support.recipes import make_recording, run_recipe

pytestmark = pytest.mark.slow
SFREQ, LENGTH = 100, 3000
TIMES = np.arange(LENGTH) / SFREQ


def eeg(seed, alpha_uv, exponent=1.0):
    """O1 and O2: a 10.3 Hz rhythm that they share, on 1/f noise that they do not."""
    white = np.fft.rfft(np.random.default_rng(seed).normal(size=(2, LENGTH)))
    frequencies = np.maximum(np.fft.rfftfreq(LENGTH, 1 / SFREQ), 0.5)
    noise = np.fft.irfft(white * 10 * frequencies ** (-exponent / 2))
    return 1e-6 * (noise + alpha_uv * np.cos(2 * np.pi * 10.3 * TIMES))


def recording(person, task="rest", session="1", **conditions):
    spans = [
        {"onset": 30.0 * index, "duration": 30.0, "trial_type": name, "condition": name}
        for index, name in enumerate(conditions)
    ]
    who = {"participant": str(person), "session": session, "task": task}
    return make_recording(np.hstack(list(conditions.values())), ["O1", "O2"], SFREQ, spans, **who)


def test_half_the_amplitude_is_six_decibels_of_suppression():
    people = [recording(n, eyes_closed=eeg(n, 40), eyes_open=eeg(n + 9, 20)) for n in range(3)]
    outcome = run_recipe(RECIPE, people)
    finding = outcome.finding("Alpha power, eyes_open against eyes_closed")
    assert (finding.estimate, finding.main) == (pytest.approx(-6.02, abs=0.15), True)
    assert outcome.table("alpha_peaks").peak_hz.to_numpy() == pytest.approx(10.3)


def test_a_steeper_background_is_not_taken_for_suppression():
    one = recording(1, eyes_closed=eeg(1, 0), task_on=eeg(1, 0, exponent=1.6))
    change = run_recipe(RECIPE, [one]).table("alpha_suppression")
    assert change.change_db.to_numpy() == pytest.approx(-6, abs=0.3)
    assert change.periodic_db.to_numpy() == pytest.approx(0, abs=0.3)
    assert change.exponent_change.to_numpy() == pytest.approx(0.6, abs=0.05)


def test_the_baseline_may_come_from_another_task_but_only_of_the_same_session():
    outcome = run_recipe(
        RECIPE,
        [
            recording(1, "sums", counting=eeg(1, 20)),
            recording(1, "sums", "2", counting=eeg(2, 20)),
            recording(1, "rest", eyes_closed=eeg(3, 40)),
        ],
    )
    change = outcome.table("alpha_suppression")
    assert set(zip(change.session, change.baseline_task, strict=True)) == {("1", "rest")}
    assert change.change_db.to_numpy() == pytest.approx(-6.02, abs=0.2)


def test_plain_rest_is_the_baseline_only_where_nobody_has_eyes_closed():
    both = [recording(1, "sums", sums=eeg(1, 20)), recording(1, "rest", rest=eeg(3, 40))]
    change = run_recipe(RECIPE, both).table("alpha_suppression")
    assert set(change.baseline) == {"rest"}
    assert change.change_db.to_numpy() == pytest.approx(-6.02, abs=0.2)
    other = recording(2, "rest", eyes_closed=eeg(4, 40))
    assert "alpha_suppression" not in run_recipe(RECIPE, [*both, other]).tables


def test_plv_equals_its_formula():
    data = eeg(1, 2)
    plv = run_recipe(RECIPE, [recording(1, eyes_closed=data)]).table("plv").set_index("band").plv
    for band, edges in {"theta": (4, 8), "alpha": (8, 12), "beta": (13, 30)}.items():
        passed = signal.sosfiltfilt(signal.butter(4, edges, "band", fs=SFREQ, output="sos"), data)
        one, other = np.angle(signal.hilbert(passed))
        assert plv[band] == pytest.approx(abs(np.exp(1j * (one - other)).mean()), abs=0.01)


def welch_alpha(path, channel):
    raw = mne.io.read_raw_edf(path, verbose="error")
    samples = raw.get_data([name for name in raw.ch_names if name.strip(".") == channel])[0]
    frequencies, power = signal.welch(
        samples, raw.info["sfreq"], nperseg=2 * int(raw.info["sfreq"])
    )
    return 10 * np.log10(power[(frequencies >= 8) & (frequencies <= 12)].mean())


@pytest.mark.parametrize("people", [2, pytest.param(None, marks=pytest.mark.exhaustive)])
def test_with_cleaning_off_real_suppression_is_a_plain_welch_estimate(data, tmp_path, people):
    study = tmp_path / "study"
    import_recordings(manifests.eegmat(data, tmp_path, people), study)
    import_recordings(manifests.eegmmidb(data, tmp_path, people and 1), study)
    (study / "analysis.toml").write_text("[cleaning]\nenabled = false\n")
    result = analyse(study, jobs=1)
    assert not result.failures
    rows = result.table("alpha_suppression").query("channel in ['O1', 'O2', 'Pz']")
    assert len(rows) == 3 * (3 if people else 41)
    files = {
        "arithmetic": ("eegmat/sub-{}_arithmetic.edf", "eegmat/sub-{}_rest.edf"),
        "eyes_open": ("eegmmidb/{}R01.edf", "eegmmidb/{}R02.edf"),
    }
    for row in rows.itertuples():
        during, closed = (data / name.format(row.participant) for name in files[row.condition])
        expected = welch_alpha(during, row.channel) - welch_alpha(closed, row.channel)
        assert row.change_db == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize("people", [4, pytest.param(None, marks=pytest.mark.exhaustive)])
def test_real_iccs_equal_pingouins_and_a_missing_session_is_counted(data, tmp_path, people):
    import pingouin

    manifest = manifests.muse_cueing(data, tmp_path, people)
    manifest.write_text("".join(manifest.read_text().splitlines(keepends=True)[:-1]))
    import_recordings(manifest, tmp_path / "study")
    (tmp_path / "study" / "analysis.toml").write_text('[tasks.cueing]\nrecipe = "spectral"\n')
    result = analyse(tmp_path / "study", jobs=1)
    chosen = "measure == 'alpha_power_cueing' and channel == 'TP9'"
    ours, values = result.table("icc").query(chosen), result.table("measures").query(chosen)
    theirs = pingouin.intraclass_corr(values, "participant", "session", "value", nan_policy="omit")
    assert ours.icc.to_numpy() == pytest.approx(theirs.ICC.to_numpy(), abs=1e-7)
    assert (set(ours.participants), set(ours.incomplete)) == ({(people or 14) - 1}, {1})
