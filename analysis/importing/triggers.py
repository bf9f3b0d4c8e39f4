"""Find the events in a trigger channel."""

import numpy as np

from analysis.importing.recording import Event
from photic.arrays import FloatArray

_UPPER_BYTES = ~0xFF


def trigger_events(channel: FloatArray, sfreq: float) -> list[Event]:
    """An event at each new code. A code that is on from the first sample has no known onset."""
    levels = np.rint(np.nan_to_num(channel, posinf=0, neginf=0)).astype(np.int64)
    # Unconnected lines of a 16-bit port read high throughout.
    levels &= ~(np.bitwise_and.reduce(levels) & _UPPER_BYTES)
    onsets = np.flatnonzero(np.diff(levels)) + 1
    codes, previous = levels[onsets], levels[onsets - 1]
    lengths = np.diff(onsets, append=len(levels))
    is_event = codes != 0
    # Some programs send pulses, and some hold each code until the next.
    if np.count_nonzero(codes == 0) > len(codes) / 10:
        is_event &= (codes & ~previous) != 0  # Not the end of one of two overlapping pulses.
    # A sample taken while the lines were switching holds only some of the code's bits.
    settling = is_event[:-1] & (previous[:-1] == 0) & (lengths[:-1] == 1) & (lengths[1:] > 1)
    for index in np.flatnonzero(settling & (codes[:-1] & ~codes[1:] == 0)):
        codes[index], is_event[index + 1] = codes[index + 1], False
    return [
        Event(onset / sfreq, str(code), code=code)
        for onset, code in zip(onsets[is_event].tolist(), codes[is_event].tolist(), strict=True)
    ]
