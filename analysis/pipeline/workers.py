"""Where jobs run: in this process, in several, or on a Dask cluster."""

import logging
import traceback
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from analysis.pipeline.jobs import GroupJob, RecordingJob
from photic.errors import InputError, PhoticError

Job = RecordingJob | GroupJob
_MOST_BY_DEFAULT = 8
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
_DIED = "The process analysing it died, most likely for lack of memory. Try fewer --jobs."


@dataclass(frozen=True)
class Failure:
    """A recording or group step that could not be analysed. `details` is for a bug report."""

    label: str
    message: str
    details: str = ""


Ended = tuple[Job, Failure | None]
Runner = Callable[[Sequence[Job]], Iterator[Ended]]


def attempt(job: Job) -> Failure | None:
    """Run one job, whose results go to its cache entry. No error in it stops the others."""
    from analysis.pipeline.steps import measure_recording, summarise_group

    try:
        if isinstance(job, GroupJob):
            summarise_group(job)
        else:
            measure_recording(job)
    except (PhoticError, OSError) as error:
        return Failure(job.label, str(error))
    except Exception as error:
        return Failure(job.label, f"{type(error).__name__}: {error}", traceback.format_exc())
    return None


@contextmanager
def runner(jobs: int | None, scheduler: str | None) -> Iterator[Runner]:
    """Gives a function that runs jobs and yields each as it ends."""
    with ExitStack() as stack:
        if scheduler is not None:
            client = stack.enter_context(_connect(scheduler))
            yield lambda work: _on_cluster(client, work)
        else:
            processes = _Processes(jobs)
            stack.callback(processes.stop)
            yield processes.run


class _Processes:
    """Started at the first need and kept, because each takes seconds to import its libraries."""

    def __init__(self, count: int | None) -> None:
        self._count = count
        self._pool: Any = None

    def run(self, work: Sequence[Job]) -> Iterator[Ended]:
        from joblib.externals import loky

        count = self._count or min(loky.cpu_count(only_physical_cores=True), _MOST_BY_DEFAULT)
        if count == 1 or (len(work) == 1 and self._pool is None):
            yield from ((job, attempt(job)) for job in work)
            return
        # One death takes the whole pool with it. Jobs start in order, so the cause is among the
        # first that were lost; run alone, each shows whether it was.
        while lost := (yield from self._pooled(work, count)):
            for job in lost[:count]:
                if (yield from self._pooled([job], count)):
                    yield job, Failure(job.label, _DIED)
            work = lost[count:]

    def stop(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None

    def _pooled(self, work: Sequence[Job], count: int) -> Generator[Ended, None, list[Job]]:
        """Yield the jobs that end, and return those lost to a worker's death."""
        from joblib.externals import loky

        self._pool = self._pool or loky.ProcessPoolExecutor(count, env=_ONE_THREAD)
        futures = {self._pool.submit(attempt, job): job for job in work}
        lost = set()
        for future in as_completed(futures):
            try:
                yield futures[future], future.result()
            except BrokenExecutor:
                lost.add(future)
        if lost:
            self.stop()
        return [job for future, job in futures.items() if future in lost]


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]".') from None
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None
    if not client.nthreads():
        logging.getLogger("photic").info("Waiting for a worker to join %s.", address)
    return client


def _on_cluster(client: Any, work: Sequence[Job]) -> Iterator[Ended]:
    """Dask runs a dead worker's jobs again elsewhere, and gives up on one that keeps killing."""
    import distributed

    futures = {client.submit(attempt, job, pure=False): job for job in work}
    for future in distributed.as_completed(futures, loop=client.loop):
        job = futures[future]
        try:
            failure = future.result()
        except distributed.KilledWorker:
            failure = Failure(job.label, _DIED)
        if failure is None and not job.entry.exists():
            failure = Failure(job.label, "The worker does not share this study's folder.")
        yield job, failure
