import numpy as np
import pytest

from stimuli.box.clock_map import ClockMap


def exchange(clock_map, rng, time, ticks_at, jitter):
    """USB takes up to 1 ms outwards, the reply is held, and now and then the host stalls."""
    read = time + rng.uniform(0, 0.001)
    stall = rng.uniform(0, 0.1) if rng.random() < 0.05 else 0
    clock_map.add(ticks_at(read) % 2**32, time, read + rng.uniform(0, jitter) + stall)


@pytest.mark.parametrize("rate_error", [-0.005, 0.0, 0.005])
@pytest.mark.parametrize("seed", range(3))
def test_the_map_is_within_half_a_millisecond_from_first_use_and_across_the_wrap(rate_error, seed):
    def ticks_at(time):
        return int((time - 1003) * (1 + rate_error) / 4e-6)

    rng, clock_map = np.random.default_rng(seed), ClockMap()
    for number, time in enumerate(np.arange(1000, 1008, 0.02), 1):
        exchange(clock_map, rng, time, ticks_at, jitter=0.004)
        if number >= 60 and number % 20 == 0:
            clock_map.fit()
            ahead = time + 0.3
            assert clock_map.to_time(ticks_at(ahead) % 2**32) == pytest.approx(ahead, abs=0.0005)
            assert clock_map.to_time(clock_map.to_ticks(ahead)) == pytest.approx(ahead, abs=3e-6)
    assert clock_map.rate_error == pytest.approx(rate_error, abs=3e-5)


def test_the_map_follows_a_warming_resonator():
    def ticks_at(time):  # The rate moves by 100 ppm a minute.
        return int((time + 1e-4 / 60 * time**2 / 2) / 4e-6)

    rng, clock_map = np.random.default_rng(0), ClockMap()
    for time in np.arange(0, 120, 0.02):
        exchange(clock_map, rng, time, ticks_at, jitter=0.004)
    clock_map.fit()
    assert clock_map.to_time(ticks_at(120.3)) == pytest.approx(120.3, abs=0.0002)


def test_the_map_outlasts_several_wraps():
    clock_map = ClockMap()
    for time in np.arange(0, 15 * 3600, 30.0):
        clock_map.add(int(time / 4e-6) % 2**32, time - 1e-4, time + 1e-4)
    clock_map.fit()
    assert clock_map.to_time(int(time / 4e-6) % 2**32) == pytest.approx(time, abs=1e-3)


def test_a_jump_of_the_clock_leaves_no_room():
    clock_map = ClockMap()
    for time in np.arange(0, 4, 0.02):
        jump = 0.5 * (time > 3.9)
        clock_map.add(int(time / 4e-6), time + jump - 0.001, time + jump + 0.001)
    clock_map.fit()
    assert clock_map.room < -0.1
