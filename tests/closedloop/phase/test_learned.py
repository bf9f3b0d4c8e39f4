import numpy as np
import pytest
from scipy import signal

from closedloop.phase import make_estimator
from tests.support.rhythms import degrees_off, eeg_like, one_channel, sinusoid

SCORED = slice(5000, -500)


def errors_and_confidence(values, clean, lead_samples=0):
    band_pass = signal.butter(2, (8, 12), "bandpass", fs=250)
    truth = np.roll(np.angle(signal.hilbert(signal.filtfilt(*band_pass, clean))), -lead_samples)
    estimator = make_estimator("learned", one_channel(), channel="Oz", frequency=10)
    track = estimator.track(values[None], lead_samples / 250)
    return degrees_off(track.phase, truth), track.confidence


@pytest.fixture(scope="module")
def clean():
    return eeg_like(60)


@pytest.fixture(scope="module")
def usual_error(clean):
    return np.abs(errors_and_confidence(clean, clean)[0][SCORED]).mean()


@pytest.mark.parametrize("lead_samples", [0, 15])
def test_is_unbiased_and_its_confidence_ranks_its_errors(clean, lead_samples):
    errors, confidence = (
        each[SCORED] for each in errors_and_confidence(clean, clean, lead_samples)
    )
    assert abs(np.angle(np.exp(1j * np.radians(errors)).mean(), deg=True)) < 3
    quarters = [part.mean() for part in np.array_split(np.abs(errors)[np.argsort(confidence)], 4)]
    assert quarters == sorted(quarters, reverse=True)
    assert quarters[0] > 2.5 * quarters[-1]


@pytest.mark.parametrize("mains", [50.03, 59.95])
def test_mains_and_drift_cost_little(clean, usual_error, mains):
    spoilt = clean + 10 * sinusoid(60, frequency=mains, noise=0) + np.linspace(0, 2e-3, len(clean))
    assert np.abs(errors_and_confidence(spoilt, clean)[0][SCORED]).mean() < usual_error + 1.5


def test_artefacts_lower_confidence_and_do_not_spoil_what_is_learned(clean, usual_error):
    spoilt = clean.copy()
    for start in (300, 2000, 3500):
        spoilt[start : start + 100] += np.random.default_rng(start).normal(0, 2e-3, 100)
    errors, confidence = errors_and_confidence(spoilt, clean)
    assert np.abs(errors[SCORED]).mean() < usual_error + 1
    assert np.median(confidence[3520:3600]) < np.median(confidence[SCORED])


def test_calibration_teaches_it_a_rhythm_off_the_centre():
    values = sinusoid(21.5, frequency=11.5)[None]

    def error(calibration):
        estimator = make_estimator(
            "learned", one_channel(), channel="Oz", frequency=10, calibration=calibration
        )
        phase = estimator.track(values[:, 5000:], lead=0.06).phase[-100:]
        return np.abs(degrees_off(phase, 2 * np.pi * 11.5 * (np.arange(5275, 5375) / 250 + 0.06)))

    assert error(values[:, :5000]).mean() < 5 < 15 < error(None).mean()


def test_recovers_from_a_perfectly_predictable_test_signal(clean, usual_error):
    values = np.r_[1e-5 * (-1.0) ** np.arange(2500), clean[2500:]]
    assert np.abs(errors_and_confidence(values, clean)[0][SCORED]).mean() < usual_error + 3


def test_a_noiseless_rhythm_does_not_upset_the_fit():
    values = sinusoid(60, noise=0)
    assert np.abs(errors_and_confidence(values, values)[0][SCORED]).max() < 2


@pytest.mark.slow
def test_beats_meegkit_and_the_zero_crossing_on_held_out_people(data):
    from benchmarks.phase.accuracy import MEEGKIT, evaluate
    from benchmarks.phase.recordings import read_case

    cases = [read_case(data / "eegmat" / f"sub-0{n}_rest.edf", "O1") for n in (1, 3, 5)]
    scores = evaluate(cases, [0.0])
    ours = scores["learned", 0.0].error
    assert ours < 0.75 * scores[MEEGKIT, 0.0].centred
    assert ours < 0.5 * scores["zero_crossing", 0.0].centred
    assert ours < 0.9 * min(scores[name, 0.0].centred for name in ("echt", "autoregressive"))
