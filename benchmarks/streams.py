"""LslSource against a bare pylsl inlet with LSL's own dejittering, on loopback.

The sender is another process. It pushes 64 channels every 2 ms, lets LSL stamp each push, and
loses 0.2 s halfway. Channel 0 counts the samples, so each one's true time is known.
"""

import multiprocessing
import os
import time

import numpy as np

from closedloop.sources import LslSource
from tests.support.lsl_outlet import LOOPBACK_CONFIG, Outlet

CHANNELS, SECONDS, DROPOUT_S = 64, 8.0, 0.2


def send(name, sfreq, pipe):
    samples = np.zeros((CHANNELS, int(30 * sfreq)))
    samples[0] = np.arange(samples.shape[1]) * 1e-6
    labels = ["Oz", *(f"E{number}" for number in range(1, CHANNELS))]
    with Outlet(name, samples, sfreq, labels, chunk_s=0.002, stamp=lambda _: None) as outlet:
        pipe.send(outlet.start)
        pipe.recv()
        time.sleep(SECONDS / 2)
        outlet.stall(DROPOUT_S)
        pipe.recv()


def photic_reader(name):
    source = LslSource(name, unit="uV")

    def pull():
        chunk = source.pull(0.02)
        return None if chunk is None else (chunk.samples[0] * 1e6, chunk.times)

    return pull


def pylsl_reader(name):
    import pylsl

    [stream] = pylsl.resolve_byprop("name", name, timeout=5)
    inlet = pylsl.StreamInlet(stream, processing_flags=pylsl.proc_clocksync | pylsl.proc_dejitter)

    def pull():
        samples, stamps = inlet.pull_chunk(0.02, min_samples=1, as_numpy=True)
        return (samples[:, 0].copy(), stamps) if len(stamps) else None

    return pull


def listen(pull, seconds):
    from pylsl import local_clock

    pulls, end = [], local_clock() + seconds
    while local_clock() < end:
        if pulled := pull():
            pulls.append((*pulled, local_clock()))
    return pulls


def measure(reader, sfreq):
    """Median and 99th-percentile latency (ms), share of a core (%), and worst time error (ms)."""
    name = f"benchmark-{os.getpid()}-{reader.__name__}-{sfreq}"
    pipe, far_end = multiprocessing.Pipe()
    sender = multiprocessing.get_context("spawn").Process(
        target=send, args=(name, sfreq, far_end), daemon=True
    )
    sender.start()
    start = pipe.recv()
    pull = reader(name)
    listen(pull, 1.5)
    pipe.send("go")
    cpu = time.process_time()
    pulls = listen(pull, SECONDS)
    cpu = time.process_time() - cpu
    pipe.send("stop")
    sender.join()
    ages = [now - start - counts[-1] / sfreq for counts, _, now in pulls]
    errors = np.concatenate([times - start - counts / sfreq for counts, times, _ in pulls])
    return (*np.percentile(ages, [50, 99]) * 1e3, cpu / SECONDS * 100, np.abs(errors).max() * 1e3)


def main():
    os.environ["LSLAPICFG"] = str(LOOPBACK_CONFIG)
    measures = (
        "Latency, median (ms)",
        "Latency, 99% (ms)",
        "CPU (% of a core)",
        "Worst time error (ms)",
    )
    print("| Rate (Hz) | Measure | Photic | pylsl | Photic / pylsl |")
    print("| --- | --- | --- | --- | --- |")
    for sfreq in (1000, 5000):
        results = measure(photic_reader, sfreq), measure(pylsl_reader, sfreq)
        for what, ours, theirs in zip(measures, *results, strict=True):
            print(f"| {sfreq} | {what} | {ours:.2f} | {theirs:.2f} | {ours / theirs:.2g} |")


if __name__ == "__main__":
    main()
