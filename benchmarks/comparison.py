"""Timing our function beside a peer's, in CPU seconds on one thread."""

import time
from collections.abc import Callable, Iterable

from threadpoolctl import threadpool_limits


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of `repeats` runs."""
    times = []
    with threadpool_limits(1):
        for _ in range(repeats):
            start = time.process_time()
            work()
            times.append(time.process_time() - start)
    return min(times)


def print_comparison(rows: Iterable[tuple[str, float, str, float]]) -> None:
    """Each row is the work, our seconds, the peer's name and its seconds."""
    print("| Work | Photic (s) | Peer | Peer (s) | Times faster |")
    print("| --- | --- | --- | --- | --- |")
    for work, ours, peer, theirs in rows:
        print(f"| {work} | {ours:.3f} | {peer} | {theirs:,.2f} | {theirs / ours:,.0f} |")
