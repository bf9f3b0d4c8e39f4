import numpy as np
import pytest

from closedloop.sources import ReplaySource
from closedloop.stream import StreamInfo
from photic.clock import VirtualClock
from photic.errors import InputError

INFO = StreamInfo("file", ("Oz",), 100.0)
SAMPLES = np.arange(100.0)[None]


def test_samples_come_when_the_clock_reaches_them_and_once_only():
    clock = VirtualClock(50.0)
    source = ReplaySource(INFO, SAMPLES, clock)
    clock.sleep(0.255)
    chunk = source.pull()
    np.testing.assert_array_equal(chunk.samples, SAMPLES[:, :26])
    np.testing.assert_allclose(chunk.times, 50 + np.arange(26) / 100)
    assert source.pull() is None


def test_pull_wakes_on_the_next_sample_not_at_its_timeout():
    clock = VirtualClock()
    source = ReplaySource(INFO, SAMPLES, clock)
    assert [source.pull(5).samples.item() for _ in range(100)] == list(range(100))
    assert clock.now() == pytest.approx(0.99)


def test_the_end_of_the_file_is_silence():
    clock = VirtualClock()
    source = ReplaySource(INFO, SAMPLES, clock)
    clock.sleep(3)
    assert source.pull().samples.shape == (1, 100)
    assert source.finished
    assert source.pull(1) is None
    assert clock.now() == 4


def test_a_loop_flags_its_seam_and_time_goes_on():
    clock = VirtualClock()
    source = ReplaySource(INFO, SAMPLES, clock, loop=True)
    clock.sleep(1.5)
    first, second = source.pull(), source.pull()
    assert (first.after_gap, second.after_gap) == (False, True)
    assert (second.times[0], second.samples[0, 0]) == (1.0, 0)


def test_samples_of_the_wrong_shape_are_refused():
    with pytest.raises(InputError, match="1 channels"):
        ReplaySource(INFO, SAMPLES.T, VirtualClock())
