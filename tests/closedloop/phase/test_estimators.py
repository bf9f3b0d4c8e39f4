import numpy as np
import pytest

from closedloop.phase import ESTIMATORS, make_estimator
from closedloop.stream import StreamInfo
from photic.errors import InputError
from tests.support.rhythms import degrees_off, eeg_like, one_channel, sinusoid

each_estimator = pytest.mark.parametrize("name", ESTIMATORS)


def build(name, sfreq=250, frequency=10.0):
    return make_estimator(name, one_channel(sfreq), channel="Oz", frequency=frequency)


@each_estimator
@pytest.mark.parametrize(("sfreq", "frequency"), [(160, 10), (256, 6), (1000, 20), (5000, 10)])
def test_predicts_the_phase_and_amplitude_of_a_cosine(name, sfreq, frequency):
    values = sinusoid(3.2, sfreq, frequency, noise=0.01)[None]
    estimator = build(name, sfreq, frequency)
    estimator.push(values[:, : 3 * sfreq])
    track = estimator.track(values[:, 3 * sfreq :], lead=0.03)
    times = np.arange(3 * sfreq, values.shape[1]) / sfreq + 0.03
    errors = degrees_off(track.phase, 2 * np.pi * frequency * times)
    assert np.abs(errors).mean() < {"autoregressive": 15, "zero_crossing": 8}.get(name, 4)
    assert track.amplitude.mean() == pytest.approx(20e-6, rel=0.5)


@each_estimator
@pytest.mark.parametrize("sfreq", [250, 1000])
def test_changing_the_future_moves_no_earlier_output(name, sfreq):
    values = eeg_like(4.5, sfreq)[None]
    cut = round(3.9 * sfreq)
    changed = values.copy()
    changed[:, cut:] *= -50
    first, second = (build(name, sfreq).track(each, lead=0.02) for each in (values, changed))
    np.testing.assert_array_equal(first.analytic[:cut], second.analytic[:cut])
    np.testing.assert_array_equal(first.confidence[:cut], second.confidence[:cut])
    assert first.analytic[cut + 20] != second.analytic[cut + 20]


@each_estimator
@pytest.mark.parametrize("sfreq", [160, 1000])
def test_live_chunks_of_any_size_give_what_a_replay_gives(name, sfreq):
    values = eeg_like(6.5, sfreq)[None]
    values[0, round(2.5 * sfreq)] = np.nan
    whole = build(name, sfreq).track(values, lead=0.013)
    random_ends = np.random.default_rng(0).integers(1, values.shape[1], 40)
    ends = np.sort(np.r_[random_ends, 2 * sfreq, 2 * sfreq, 2 * sfreq + 1, 6 * sfreq - 1])
    live = build(name, sfreq)
    for end, piece in zip(ends, np.split(values, ends, axis=1), strict=False):
        live.push(piece)
        analytic, confidence = live.forecast(0.013)
        assert analytic == pytest.approx(whole.analytic[end - 1], abs=1e-12)
        assert confidence == pytest.approx(whole.confidence[end - 1], abs=1e-6)


@each_estimator
@pytest.mark.parametrize(("scale", "offset"), [(1, 0.3), (1e6, 0), (1e-6, 0)])
def test_offset_and_unit_leave_the_phase_alone(name, scale, offset):
    values = eeg_like(5)[None]
    plain, altered = (build(name).track(each) for each in (values, values * scale + offset))
    assert np.abs(degrees_off(plain.phase, altered.phase)).max() < 0.01


@each_estimator
@pytest.mark.parametrize("fault", [np.nan, np.inf, 0.0])
def test_no_confidence_without_signal_and_recovery_after(name, fault):
    values = sinusoid(10)
    values[500:1750] = fault
    track = build(name).track(values[None])
    assert np.isfinite(track.analytic).all()
    assert track.confidence[1600:1750].max() < 0.01
    errors = degrees_off(track.phase, 2 * np.pi * 10 * np.arange(2500) / 250)
    assert np.abs(errors[-200:]).mean() < 15


def test_follows_the_channel_less_its_reference():
    common = 10 * eeg_like(3)
    info = StreamInfo("test", ("FCz", "EEG Oz"), 250.0)
    estimator = make_estimator("learned", info, channel="oz", reference="FCz", frequency=10)
    track = estimator.track(np.array([common, common + sinusoid(3)]))
    alone = build("learned").track(sinusoid(3)[None])
    np.testing.assert_allclose(track.analytic, alone.analytic, atol=1e-10)


def test_the_amplifiers_own_reference_need_not_be_a_channel():
    info = StreamInfo("test", ("Oz",), 250.0, reference="FCz")
    estimator = make_estimator("echt", info, channel="Oz", reference="FCz", frequency=10)
    assert estimator.track(sinusoid(2)[None]).confidence[-1] > 0.5


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"name": "hilbert"}, "Choose from"),
        ({"channel": "Fz"}, "Oz"),
        ({"reference": "Oz"}, "both the channel and its reference"),
        ({"frequency": 1.5}, "must lie between"),
        ({"frequency": float("nan")}, "must lie between"),
        ({"calibration": np.zeros((3, 500))}, "same montage"),
    ],
)
def test_mistakes_are_named(mistake, message):
    arguments = {"name": "learned", "channel": "Oz", "frequency": 10} | mistake
    with pytest.raises(InputError, match=message):
        make_estimator(info=one_channel(), **arguments)
