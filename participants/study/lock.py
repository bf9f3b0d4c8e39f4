"""Locks held by the operating system, so that they die with the process."""

import errno
import sys
import time
from contextlib import suppress
from pathlib import Path

from participants.study.disk import writing_to
from photic.errors import StorageError

LOCK_FOLDER = ".photic"

if sys.platform == "win32":
    import msvcrt

    def _take(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def _give_back(descriptor: int) -> None:
        # Windows frees the locks of a closed file only when it gets round to it.
        msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _take(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _give_back(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_UN)


class Lock:
    """Holds `name` in a study against other processes and threads until it is released."""

    def __init__(self, root: Path, name: str, *, busy: str, patience: float = 0.0) -> None:
        path = root / LOCK_FOLDER / f"{name.lower()}.lock"
        deadline = time.monotonic() + patience
        with writing_to(root):
            path.parent.mkdir(exist_ok=True)
            self._file = path.open("ab")
            while not self._try():
                if time.monotonic() >= deadline:
                    self.release()
                    raise StorageError(busy)
                time.sleep(0.01)

    def _try(self) -> bool:
        try:
            _take(self._file.fileno())
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):
                return False
            self.release()
            raise
        return True

    def release(self) -> None:
        with suppress(OSError, ValueError):  # It was never taken, or is released already.
            _give_back(self._file.fileno())
        self._file.close()

    def __enter__(self) -> "Lock":
        return self

    def __exit__(self, *_: object) -> None:
        self.release()


def recording(root: Path, participant: str, session: str, task: str) -> Lock:
    """The lock that a run holds from start to end. Take it under the `editing` lock."""
    busy = (
        f"sub-{participant}, session {session}, {task} is being recorded by another program in "
        f"{root}. Wait for it to end, or stop it."
    )
    return Lock(root, f"sub-{participant}_{session}_{task}", busy=busy)


def clear_run_locks(root: Path, participant: str) -> None:
    """Delete a person's lock files, under the `editing` lock; refuse while one is held."""
    for path in (root / LOCK_FOLDER).glob(f"sub-{participant.lower()}_*.lock"):
        recording(root, participant, *path.stem.split("_")[1:3]).release()
        path.unlink()


def editing(root: Path) -> Lock:
    """The lock for a brief change to a file that the whole study shares."""
    busy = f"Another program is changing {root}. Try again when it has finished."
    return Lock(root, "study", busy=busy, patience=30.0)
