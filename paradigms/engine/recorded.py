"""The EEG and events of a run's finished blocks, read back from the study."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from closedloop.stream import StreamInfo
from participants.study import RunFiles, usable_events
from photic.arrays import FloatArray


class Recorded:
    """A run and those that resumed it, end to end. Samples marked bad are NaN."""

    def __init__(self, parts: Sequence[RunFiles]) -> None:
        pieces, tables, offset = [], [], 0
        for part, events in zip(parts, usable_events(parts), strict=True):
            info, samples = part.read_eeg()
            self.info: StreamInfo = info
            samples = np.array(samples)
            bad = events[events["trial_type"].str.startswith("BAD_")]
            for stretch in self._stretches(bad):
                samples[:, stretch] = np.nan
            pieces.append(samples)
            tables.append(events.assign(sample=events["sample"] + offset))
            offset += samples.shape[1]
        self.samples: FloatArray = np.concatenate(pieces, axis=1)
        self.events: pd.DataFrame = pd.concat(tables, ignore_index=True)

    def during(self, label: str) -> FloatArray:
        """The (channels, times) of every span with that label, a NaN between two spans."""
        spans = self.events[self.events["trial_type"] == label]
        joint = np.full((len(self.samples), 1), np.nan)
        pieces = [piece for s in self._stretches(spans) for piece in (joint, self.samples[:, s])]
        return np.concatenate(pieces[1:], axis=1) if pieces else joint[:, :0]

    def _stretches(self, spans: Any) -> list[slice]:
        return [
            slice(int(start), int(start) + max(1, round(duration * self.info.sfreq)))
            for start, duration in zip(spans["sample"], spans["duration"], strict=True)
        ]
