"""CPU time of one update (one new sample in, one phase out), learning included."""

import numpy as np
from meegkit.phase import ECHT
from scipy import signal

from benchmarks.comparison import cpu_seconds
from benchmarks.phase.recordings import CHANNEL, DATA, read_case
from benchmarks.phase.table import print_table
from closedloop.phase import make_estimator
from closedloop.stream import StreamInfo
from photic.arrays import FloatArray

SECONDS = 8


def microseconds(values: FloatArray, sfreq: int) -> tuple[float, float]:
    """`learned`, and meegkit's ECHT on a 1 s window, fitted once and handed each window free."""
    info = StreamInfo("cost", (CHANNEL,), sfreq)
    learned = make_estimator("learned", info, channel=CHANNEL, frequency=10)
    learned.push(values[None, :sfreq])
    chunks = list(values[sfreq:, None, None])
    windows = [values[start : start + sfreq, None] for start in range(1000)]
    echt = ECHT(8, 12, sfreq).fit(windows[0])

    def ours() -> None:
        for chunk in chunks:
            learned.push(chunk)
            learned.forecast()

    def theirs() -> None:
        for window in windows:
            echt.transform(window)

    return 1e6 * cpu_seconds(ours, 5) / len(chunks), 1e6 * cpu_seconds(theirs, 5) / len(windows)


def main() -> None:
    case = read_case(DATA / "eegmat" / "sub-01_rest.edf", "O1")
    rows = []
    for sfreq in (250, 500, 1000, 5000):
        values = signal.resample_poly(case.signal, sfreq, round(case.sfreq))
        ours, theirs = microseconds(np.array(values[: (SECONDS + 1) * sfreq]), sfreq)
        rows.append([str(sfreq), f"{ours:.1f}", f"{theirs:.1f}", f"{ours / theirs:.2f}"])
    print_table(["Rate (Hz)", "`learned` (µs)", "meegkit ECHT (µs)", "Ratio"], rows)
