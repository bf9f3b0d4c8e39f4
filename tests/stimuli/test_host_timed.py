"""The timing thread runs for real, on a clock that the test moves."""

import time
from contextlib import closing

import pytest

from photic.clock import VirtualClock
from photic.errors import DeviceError, SafetyError
from stimuli.device import Clearance, Output, Pulse
from stimuli.host_timed import HostTimedDevice
from tests.support.polling import fates


class Lamp(HostTimedDevice):
    outputs = frozenset({Output.LIGHT, Output.TMS, Output.MARKER})

    def __init__(self):
        self.switched, self.broken = [], False
        super().__init__(VirtualClock())
        self.permit(Clearance(light=True, tms_pulses=3))

    def switch_on(self, pulse):
        if self.broken:
            raise OSError("no such device")
        self.switched.append((self._clock.now(), pulse.output.value, pulse.level))

    def switch_off(self, output):
        self.switched.append((self._clock.now(), output.value, 0))

    def live_through(self, *times, polling=True):
        reports = []
        for moment in times:
            with self._wake:
                self._clock._now = moment
                reports += self.poll() if polling else []
                self._wake.notify()
            while min([self._agenda.next_onset, *self._ends.values()]) <= moment:
                time.sleep(0.001)
        return reports + (self.poll() if polling else [])


@pytest.fixture
def lamp():
    with closing(Lamp()) as lamp:
        yield lamp


def test_a_train_is_switched_on_time_and_a_late_pulse_is_dropped(lamp):
    lamp.schedule(Pulse(1, Output.LIGHT, 1, 0.5, 0.3, count=3, period=1))
    assert fates(lamp.live_through(1, 1.5, 2.01, 3, 3.5)) == ["delivered", "late", "delivered"]
    assert [(t, level) for t, _, level in lamp.switched] == [(1, 0.3), (1.5, 0), (3, 0.3), (3.5, 0)]


def test_the_light_goes_off_and_stays_off_when_polling_stops(lamp):
    lamp.schedule(Pulse(1, Output.LIGHT, 0.1, 60, count=2, period=0.3))
    lamp.live_through(0.1, 0.4, polling=False)
    assert lamp.switched == [(0.1, "light", 1), (0.4, "light", 0)]
    assert fates(lamp.poll()) == ["delivered", "watchdog"]


def test_tms_is_brief_spaced_counted_and_stopped_by_disarming(lamp):
    for number, onset in enumerate([1, 1.5, 3]):
        lamp.schedule(Pulse(number, Output.TMS, onset, 10))
    with pytest.raises(SafetyError):
        lamp.schedule(Pulse(3, Output.TMS, 5, 0.001))
    reports = lamp.live_through(1, 1.001, 1.5)
    lamp.permit(Clearance())
    assert fates(reports + lamp.live_through(3)) == ["delivered", "too soon", "not armed"]
    assert lamp.switched == [(1, "tms", 1), (1.001, "tms", 0)]


def test_cancel_and_level_zero_put_the_light_out(lamp):
    lamp.schedule(Pulse(1, Output.LIGHT, 1, 60, count=9, period=1))
    lamp.schedule(Pulse(2, Output.LIGHT, 1.1, 0, level=0))
    lamp.live_through(1, 1.2, 2)
    lamp.cancel()
    assert lamp.live_through(3) == []
    assert [level for *_, level in lamp.switched] == [1, 0, 1, 0]


def test_a_failing_device_is_switched_off_and_reported_lost(lamp):
    lamp.broken = True
    lamp.schedule(Pulse(1, Output.LIGHT, 0.1, 60))
    lamp.live_through(0.1, polling=False)
    assert fates(lamp.poll()) == ["unconfirmed"]
    with pytest.raises(DeviceError, match=r"Lamp was lost \(no such device\)"):
        lamp.poll()
    assert lamp.switched == [(0.1, "light", 0)]
