import numpy as np
import pytest

from tests.support.stamped_stream import deliver, sample_times, time_stream

SFREQ = 250


def timed_with(true, stamps):
    return time_stream(true, stamps, deliver(true, 10, 0.003), SFREQ)


def test_good_stamps_are_believed_however_late_they_arrive(caplog):
    true = sample_times(20, SFREQ)
    timed = time_stream(true, true, deliver(true, 10, 0.003) + 0.3, SFREQ)
    assert np.abs(timed.errors).max() < 1e-6
    assert not caplog.text


def test_unix_time_is_brought_onto_the_one_clock(caplog):
    true = sample_times(20, SFREQ)
    assert np.abs(timed_with(true, true + 1.7e9).errors).max() < 0.001
    assert "not on LSL's clock" in caplog.text


@pytest.mark.parametrize("jump", [-3600, -0.05, 0.05, 3600])
def test_a_clock_that_is_set_is_flagged_and_shifts_nothing(jump):
    true = sample_times(20, SFREQ)
    timed = timed_with(true, true + jump * (true >= 1010))
    assert timed.breaks == [10 * SFREQ]
    assert np.abs(timed.errors).max() < 0.001


def test_a_dropout_during_which_the_clock_restarts_keeps_its_length():
    true = sample_times(20, SFREQ, lost=[(10, 2)])
    timed = timed_with(true, np.where(true < 1011, true, true - 1012))
    assert timed.breaks == [10 * SFREQ]
    assert np.abs(timed.errors[-SFREQ:]).max() < 0.001
    assert timed.steps.min() > 0


@pytest.mark.parametrize("rate", [250.25, 249.75])
def test_stamps_counted_at_a_wrong_rate_do_not_drift(rate, caplog):
    true = sample_times(120, rate)
    timed = timed_with(true, 1000 + np.arange(len(true)) / SFREQ)  # 120 ms off by the end.
    assert np.abs(timed.errors).max() < 0.06
    assert abs(timed.errors[-1]) < 0.01
    assert "drift" in caplog.text
