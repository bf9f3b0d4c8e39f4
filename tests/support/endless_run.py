"""Records in real time until it is killed: `python -m tests.support.endless_run STUDY ID [N]`.

It prints the time of sample 0. With N, it kills itself at its Nth rename instead.
"""

import itertools
import os
import sys
import time
from pathlib import Path

from closedloop.stream import StreamInfo
from participants.study import Study
from tests.support.written_runs import START, counting, start_run

SFREQ, CHANNELS, PACKET = 1000, 33, 20


def die_at_rename(number):
    calls, rename = itertools.count(1), Path.replace
    Path.replace = lambda *paths: os._exit(9) if next(calls) == number else rename(*paths)


def record(root, participant, seconds):
    info = StreamInfo("amp", tuple(f"E{n}" for n in range(CHANNELS)), SFREQ)
    writer = start_run(Study.create(root), participant, stream=info, threaded=True)
    began = time.time()
    print(began, flush=True)
    for first in range(0, seconds * SFREQ, PACKET):
        time.sleep(max(began + (first + PACKET) / SFREQ - time.time(), 0))
        writer.add_event(START + first / SFREQ, "flash", fields={"block": first})
        writer.add_samples(counting(first, first + PACKET, rate=SFREQ, channels=CHANNELS))
        if first % 200 == 0:
            writer.update_record(summary={"samples": first})
    writer.close()


if __name__ == "__main__":
    if len(sys.argv) > 3:
        die_at_rename(int(sys.argv[3]))
    record(sys.argv[1], sys.argv[2], 0 if len(sys.argv) > 3 else 60)
