"""For the operator: a check of the signal before a run, and a view of it during one."""

from closedloop.monitor.live_view import LiveView
from closedloop.monitor.signal_check import Finding, check_signal

__all__ = ["Finding", "LiveView", "check_signal"]
