"""Reads EDF and BDF recordings without MNE, which Standalone PsychoPy does not have."""

import logging
from collections import Counter
from pathlib import Path

import numpy as np

from closedloop.sources.montage import Declared
from closedloop.sources.units import volts_per
from closedloop.stream import StreamInfo
from photic.arrays import BoolArray, FloatArray
from photic.errors import InputError

_BLOCK = 256  # The size of the file's header, and of each signal's.
# Where a field starts in a signal's header, and its width. Each is stored for all signals in turn.
_LABEL, _UNIT, _SAMPLES = (0, 16), (96, 8), (216, 8)
_RANGES = ((104, 8), (112, 8), (120, 8), (128, 8))

log = logging.getLogger("photic")


def read_edf(path: Path) -> tuple[StreamInfo, FloatArray, BoolArray]:
    """The signals at the main rate as (channels, times), and which are voltages (in volts)."""
    content = path.read_bytes()

    def field(start: int, width: int) -> list[str]:
        first = _BLOCK + start * count
        cells = (content[first + at * width :][:width] for at in range(count))
        return [cell.decode("latin-1").strip("\0 ") for cell in cells]

    try:
        records, seconds, count = (
            int(content[236:244]),
            float(content[244:252]),
            int(content[252:256]),
        )
        if not (count > 0 and 0 < seconds < np.inf and len(content) >= _BLOCK * (count + 1)):
            raise ValueError
        data = np.frombuffer(content, np.uint8, offset=_BLOCK * (count + 1))
        content = content[: _BLOCK * (count + 1)]
        labels, units, sizes = field(*_LABEL), field(*_UNIT), list(map(int, field(*_SAMPLES)))
        low, high, least, most = (
            np.array([float(cell.replace(",", ".")) for cell in field(*each)]) for each in _RANGES
        )
        if min(sizes) < 1:
            raise ValueError
    except ValueError:
        raise InputError(f"{path} is not EDF or BDF, or its header is damaged.") from None
    if content[193:197] == b"DF+D":
        log.warning("%s may have pauses. Its parts are played end to end.", path.name)
    width = 3 if content[0] == 0xFF else 2
    held = len(data) // (width * sum(sizes))
    if held < records:
        log.warning("%s is cut short: it holds %d of its %d records.", path.name, held, records)
    records = held if records <= 0 else min(records, held)
    table = data[: records * width * sum(sizes)].reshape(records, width * sum(sizes))
    body = Counter(
        size for size, name in zip(sizes, labels, strict=True) if Declared(name).is_body_signal
    )
    size = max(body, key=lambda each: (body[each], each), default=sizes[0])
    kept = [at for at in range(count) if sizes[at] == size]
    if others := [name for at, name in enumerate(labels) if sizes[at] in body.keys() - {size}]:
        log.warning("%s: at another rate, so left out: %s.", path.name, ", ".join(others))
    samples = np.empty((len(kept), records * size))
    volts = [volts_per(units[at] or "uV") for at in kept]
    for row, at in enumerate(kept):
        # Left-aligned in four bytes, a value of either width keeps its sign.
        padded = np.zeros((records * size, 4), np.uint8)
        start = width * sum(sizes[:at])
        padded[:, -width:] = table[:, start : start + width * size].reshape(-1, width)
        digital = padded.view("<i4")[:, 0] >> 8 * (4 - width)
        gain = (high[at] - low[at]) / (most[at] - least[at] or 1)
        samples[row] = ((digital - least[at]) * gain + low[at]) * (volts[row] or 1.0)
    info = StreamInfo(path.stem, tuple(labels[at] for at in kept), size / seconds)
    return info, samples, np.array([each is not None for each in volts])
