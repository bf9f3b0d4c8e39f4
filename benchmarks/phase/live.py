"""In real time: EEG over LSL from another process, the engine, and the emulated box."""

import multiprocessing
import tempfile
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from scipy import signal

from benchmarks.phase.recordings import DATA, read_case
from benchmarks.phase.table import print_table
from closedloop.control import PhaseController
from closedloop.phase import phase_error, true_phase
from closedloop.sources import LslSource
from closedloop.stream import Chunk, StreamInfo
from photic.arrays import FloatArray
from photic.clock import RealClock
from stimuli.box.link import Link
from stimuli.box.protocol import Fire
from tests.support import runs
from tests.support.box_emulator import BoxEmulator
from tests.support.lsl_outlet import Outlet

CHANNELS = ("O1", *(f"E{number}" for number in range(2, 65)))
CHUNK_S = 0.004
OFFLINE_LEAD_S = 0.005
STREAM = "PhaseBenchmark"
RIG = """
[eeg]
stream = "{stream}"
[outputs]
light = "box"
tone = "box"
[devices.box]
port = "{port}"
"""


@dataclass
class Taps:
    """Times noted on the way through the engine; `commands` rows are (sample, pulled, written)."""

    newest: tuple[float, float] = (0.0, 0.0)
    commands: list[tuple[float, float, float]] = field(default_factory=list)

    def install(self, patch: pytest.MonkeyPatch) -> None:
        now, pull, send = RealClock().now, LslSource.pull, Link.send

        def tapped_pull(source: LslSource, timeout: float = 0.0) -> Chunk | None:
            chunk = pull(source, timeout)
            if chunk is not None:
                self.newest = chunk.times[-1], now()
            return chunk

        def tapped_send(link: Link, *messages: Any) -> None:
            send(link, *messages)
            if any(isinstance(message, Fire) for message in messages):
                self.commands.append((*self.newest, now()))

        patch.setattr(LslSource, "pull", tapped_pull)
        patch.setattr(Link, "send", tapped_send)


def play(values: FloatArray, sfreq: int, pipe: Connection) -> None:
    """Be the amplifier until told to stop, then report when each chunk was pushed."""
    now, pushes = RealClock().now, []

    def note(times: FloatArray) -> FloatArray:
        pushes.append((times[-1], now()))
        return times

    samples = np.broadcast_to(values, (len(CHANNELS), len(values)))
    with Outlet(STREAM, samples, sfreq, CHANNELS, chunk_s=CHUNK_S, stamp=note) as outlet:
        pipe.send(outlet.start)
        pipe.recv()
    pipe.send(np.array(pushes))


def offline_onsets(values: FloatArray, sfreq: int, frequency: float) -> FloatArray:
    """The same controller on the same chunks, with no transport and a perfect device."""
    info = StreamInfo("offline", ("O1",), sfreq)
    controller = PhaseController(info, channel="O1", frequency=frequency, lead=OFFLINE_LEAD_S)
    times, size, onsets = np.arange(len(values)) / sfreq, round(CHUNK_S * sfreq), []
    for end in range(size, len(values), size):
        chunk = Chunk(values[None, end - size : end], times[end - size : end])
        onsets += controller.update(chunk, times[end - 1])
    return np.array(onsets)


def measure(sfreq: int, seconds: float) -> dict[str, str]:
    case = read_case(DATA / "eegmat" / "sub-01_rest.edf", "O1")
    values = signal.resample_poly(case.signal, sfreq, round(case.sfreq))
    values = values[: round((seconds + 60) * sfreq)]
    values += np.random.default_rng(0).normal(0, 3e-7, len(values))  # An amplifier's own noise.
    context, taps = multiprocessing.get_context("spawn"), Taps()
    pipe, far_end = context.Pipe()
    amplifier = context.Process(target=play, args=(values, sfreq, far_end), daemon=True)
    amplifier.start()
    start = pipe.recv()
    row = {"phase_deg": 0, "duration_s": seconds, "channel": "O1", "frequency_hz": case.frequency}
    with tempfile.TemporaryDirectory() as study, BoxEmulator() as box:
        with pytest.MonkeyPatch.context() as patch:
            runs.clear(study)
            runs.unattended(patch)
            taps.install(patch)
            Path(study, "rig.toml").write_text(RIG.format(stream=STREAM, port=box.port))
            events = runs.run(study, "phase_sweep", [row]).files.read_events()
        flashes = np.array(box.onsets("light")) - start
    pipe.send("stop")
    pushes = pipe.recv()
    amplifier.join()

    sample, pulled, written = np.array(taps.commands).T
    pushed = pushes[np.searchsorted(pushes[:, 0], sample - CHUNK_S / 2), 1]
    values = np.resize(values, round((flashes[-1] + 3) * sfreq))  # The outlet plays in a loop.
    truth = np.unwrap(true_phase(values, sfreq, case.frequency))
    offline = offline_onsets(values, sfreq, case.frequency)
    offline = offline[np.abs(offline[:, None] - flashes).min(axis=1) < 0.5]

    def landing(onsets: FloatArray) -> str:
        errors = phase_error(np.interp(onsets * sfreq, np.arange(len(truth)), truth), 0.0)
        return f"{np.degrees(np.abs(errors).mean()):.1f}° ({len(onsets)})"

    def spread(delays: FloatArray) -> str:
        return "{:.2f}, {:.2f}".format(*1e3 * np.percentile(delays, (50, 99)))

    return {
        "Pulled from LSL to serial write (ms: median, 99%)": spread(written - pulled),
        "Pushed by the sender to serial write (ms: median, 99%)": spread(written - pushed),
        "Gaps in the recording": str((events.trial_type == "BAD_gap").sum()),
        "Flashes dropped as late": str((events.trial_type == "dropped").sum()),
        "Error at the box's pin (flashes)": landing(flashes),
        "Error in offline replay (flashes)": landing(offline),
    }


def main() -> None:
    slow, fast = measure(1000, 45), measure(5000, 15)
    header = ["64 channels", "1 kHz, 45 s", "5 kHz, 15 s"]
    print_table(header, [[name, slow[name], fast[name]] for name in slow])
