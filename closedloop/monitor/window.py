"""The live view's own process: reads `LiveView`'s messages from standard input, and draws them."""

import contextlib
import os
import pickle
import sys
import threading
import time
from collections import deque
from typing import TYPE_CHECKING, Any

import numpy as np

from closedloop.alpha import rest_spectrum
from closedloop.monitor.view_state import ViewState
from photic.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REDRAW_MS = 250
TRACE_S = 4.0
TRACE_POINTS_HZ = 500
SPECTRUM_HZ = (1.0, 65.0)


class Panels:
    """The trace, the spectrum and three lines of text. Stimuli are never drawn on the trace."""

    def __init__(self, figure: "Figure", state: ViewState) -> None:
        self._state = state
        self._trace_axes, self._spectrum_axes = figure.subplots(1, 2, width_ratios=(2, 1))
        figure.subplots_adjust(left=0.08, right=0.98, bottom=0.13, top=0.72, wspace=0.25)
        self._trace_axes.set(title=state.channel, xlabel="s", ylabel="µV", xlim=(-TRACE_S, 0))
        self._spectrum_axes.set(title="Spectrum", xlabel="Hz", ylabel="dB re 1 µV²/Hz")
        self._spectrum_axes.set_xlim(*SPECTRUM_HZ)
        self._spectrum_axes.axvline(state.frequency, color="0.8")
        (self._trace,) = self._trace_axes.plot([], [], linewidth=0.8)
        (self._spectrum,) = self._spectrum_axes.plot([], [], linewidth=0.8)
        self._status, self._hits, self._health = (
            figure.text(0.08, height, "", parse_math=False) for height in (0.93, 0.87, 0.81)
        )

    def update(self, now: float) -> None:
        state = self._state
        health, well = state.health(now)
        self._health.set(text=health, color="darkgreen" if well else "firebrick")
        self._hits.set_text(state.hit_rate())
        self._status.set_text(state.status)
        step = max(round(state.sfreq / TRACE_POINTS_HZ), 1)
        trace = 1e6 * state.signal[-round(TRACE_S * state.sfreq) :: step]
        if np.isfinite(trace).any():
            trace -= np.median(trace[np.isfinite(trace)])
            reach = 2 ** np.ceil(np.log2(max(np.abs(trace[np.isfinite(trace)]).max(), 1)))
            self._trace_axes.set_ylim(-reach, reach)
        self._trace.set_data(np.linspace(-TRACE_S, 0, len(trace)), trace)
        try:
            frequencies, power = rest_spectrum(state.signal, state.sfreq)
        except InputError:
            self._spectrum.set_data([], [])
            return
        shown = (frequencies >= SPECTRUM_HZ[0]) & (frequencies <= SPECTRUM_HZ[1])
        level = 10 * np.log10(power[shown] * 1e12 + 1e-12)
        top = 10 * np.ceil(level.max() / 10)
        self._spectrum.set_data(frequencies[shown], level)
        self._spectrum_axes.set_ylim(top - 50, top)


def _read_until_the_run_ends(messages: deque[tuple[Any, ...]]) -> None:
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            messages.extend(pickle.load(sys.stdin.buffer))
    os._exit(0)


def main() -> None:
    if sys.platform != "win32":
        os.nice(10)
    state = ViewState(*pickle.load(sys.stdin.buffer))
    messages: deque[tuple[Any, ...]] = deque(maxlen=100_000)
    threading.Thread(target=_read_until_the_run_ends, args=(messages,), daemon=True).start()

    from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
    from matplotlib.figure import Figure
    from PyQt6 import QtCore, QtWidgets

    application = QtWidgets.QApplication([])
    figure = Figure(figsize=(9, 4))
    panels = Panels(figure, state)
    canvas: Any = FigureCanvasQTAgg(figure)  # type: ignore[no-untyped-call]
    canvas.setWindowTitle("Photic live view")
    # The participant's key presses must keep going to the stimulus window.
    canvas.setAttribute(QtCore.Qt.WidgetAttribute.WA_ShowWithoutActivating)

    def redraw() -> None:
        while messages:
            state.take(messages.popleft(), time.monotonic())
        panels.update(time.monotonic())
        canvas.draw_idle()

    timer = QtCore.QTimer()
    timer.timeout.connect(redraw)
    timer.start(REDRAW_MS)
    canvas.show()
    # A normal exit would abort on the reader thread's hold of standard input.
    os._exit(application.exec())


if __name__ == "__main__":
    main()
