"""What every source of EEG looks like to the code that reads it."""

from dataclasses import dataclass
from typing import Protocol

from photic.arrays import FloatArray


@dataclass(frozen=True)
class StreamInfo:
    """What stays the same while a stream runs."""

    name: str
    channels: tuple[str, ...]
    sfreq: float
    reference: str = "n/a"


@dataclass(frozen=True)
class Chunk:
    """Consecutive samples, with no gap inside.

    `samples` is (channels, times) in volts and may hold NaN. `times` increases, on the one clock,
    free of transport jitter. `after_gap` says that samples were lost, or that the sender's clock
    jumped, just before this chunk.
    """

    samples: FloatArray
    times: FloatArray
    after_gap: bool = False


class EegSource(Protocol):
    """A live stream, a replayed file or the simulated participant."""

    @property
    def info(self) -> StreamInfo: ...

    def pull(self, timeout: float = 0.0) -> Chunk | None:
        """Return what has arrived, waking as soon as anything does; None after `timeout`."""

    def close(self) -> None: ...
