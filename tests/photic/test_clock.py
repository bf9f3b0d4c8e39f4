from unittest.mock import Mock

from photic import clock


def test_windows_is_asked_for_a_millisecond_timer(monkeypatch):
    ctypes = Mock()
    monkeypatch.setattr(clock, "sys", Mock(platform="win32"))
    monkeypatch.setattr(clock, "ctypes", ctypes)
    clock.RealClock()
    ctypes.windll.winmm.timeBeginPeriod.assert_called_once_with(1)
