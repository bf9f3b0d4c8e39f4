import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from closedloop.monitor import LiveView, live_view
from closedloop.monitor.view_state import ViewState
from closedloop.monitor.window import Panels
from tests.support.rhythms import chunks, one_channel, sinusoid

RUN = """
from closedloop.monitor import LiveView
from closedloop.stream import StreamInfo
view = LiveView(StreamInfo("test", ("Oz",), 250.0), channel="Oz", frequency=10)
print("ready", flush=True)
input()
"""


def state_after(flash_phase, target):
    state = ViewState("Oz", 250, 10)
    state.take(("samples", sinusoid(8).tobytes(), (np.arange(2000) / 250).tobytes(), False), 8)
    for cycle in range(20, 60):
        state.take(("flash", (cycle + flash_phase / (2 * np.pi)) / 10, target), 8)
    return state


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


def test_hits_are_judged_against_the_true_phase():
    assert "100% of the last 40" in state_after(2.0, target=2.5).hit_rate()
    assert " 0% of the last 40" in state_after(2.0, target=3.0).hit_rate()
    assert state_after(2.0, target=None).hit_rate() == "40 stimuli"


def test_a_stalled_stream_is_named():
    state = state_after(0, 0)
    assert state.health(8.1) == ("EEG arriving at 250 Hz; gaps so far: 0", True)
    assert state.health(10) == ("No EEG is arriving", False)


@pytest.mark.slow
def test_the_picture_is_the_same_whatever_the_target():
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    def picture(target):
        canvas = FigureCanvasAgg(Figure())
        Panels(canvas.figure, state_after(target, target)).update(8)
        return canvas.print_to_buffer()

    assert picture(0.0) == picture(np.pi)


@pytest.mark.slow
@pytest.mark.parametrize("window", ["import time; time.sleep(60)", "raise SystemExit(1)"])
def test_a_frozen_or_failed_window_does_not_hold_up_the_run(monkeypatch, caplog, window):
    monkeypatch.setattr(live_view, "WINDOW_COMMAND", (sys.executable, "-c", window))
    view = LiveView(one_channel(), channel="Oz", frequency=10)
    for _ in range(4):
        for chunk in chunks(sinusoid(60)):
            view.add_samples(chunk)
        time.sleep(0.1)
    if "SystemExit" in window:
        assert eventually(lambda: "the run goes on" in caplog.text)
    view.close()


@pytest.mark.slow
def test_the_window_ends_when_the_run_is_killed(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", RUN], cwd=live_view.ROOT, **pipes) as run:
        run.stdout.readline()
        window = psutil.Process(run.pid).children(recursive=True)[-1]
        assert eventually(lambda: window.num_threads() > 1)
        run.kill()

    def ended():
        try:
            return window.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert eventually(ended)
