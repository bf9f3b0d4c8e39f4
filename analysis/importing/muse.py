"""Read the CSV files of muse-lsl: time stamps, channels in microvolts, then marker columns."""

import gzip
import io
import re
import zlib
from pathlib import Path

import numpy as np
import pandas as pd

from analysis.importing.recording import (
    TRUNCATED,
    Event,
    Recording,
    gap_event,
    timeline_notes,
    trigger_code,
)
from analysis.importing.timeline import Timeline
from photic.arrays import FloatArray
from photic.errors import InputError
from photic.tables.decoding import decode
from photic.tables.limits import MEGABYTE
from photic.tables.reading import GZIP_SIGNATURE
from photic.tables.spelling import name_key, quoted

MAX_BYTES = 256 * MEGABYTE  # Five hours.
_HEADER = re.compile(r'(?im)^(?=.*[,;\t])(.*[,;\t])?[ "]*timestamps?[ "]*([,;\t].*)?$')


def read_muse(path: Path) -> Recording:
    table, notes = _read_table(path)
    markers = [name for name in table.columns if name_key(name).startswith("marker")]
    numbers = table.drop(columns=markers).apply(_as_numbers)
    stamp_column = next(name for name in numbers if name_key(name).startswith("timestamp"))
    stamps, samples = numbers.pop(stamp_column).to_numpy(float), numbers.to_numpy(float).T
    channels = tuple(name.strip() for name in numbers.columns)
    if not np.isfinite(stamps).all():
        row = int(np.argmin(np.isfinite(stamps)))
        raise InputError(f"the time stamp of sample {row + 1} is not a number of seconds.")

    sfreq = _nominal_rate(stamps, channels)
    timeline = Timeline.from_stamps(stamps, sfreq)
    events = [gap_event(seam, sfreq) for seam in timeline.edges[1:-1].tolist()]
    # The recorder already put each marker on its sample, so the stamps' jitter does not matter.
    for name in markers:
        marked = table[name].dropna()
        for row, marker in marked[_as_numbers(marked) != 0].items():
            code = trigger_code(str(marker))
            events.append(Event(row / sfreq, str(code or marker).strip(), code=code))
    if markers and not any(event.label != "BAD_gap" for event in events):
        notes.append("its marker column is all zero: no marker reached the recorder.")
    return Recording(
        path.name,
        channels,
        ("EEG",) * len(channels),
        sfreq,
        np.ascontiguousarray(samples * 1e-6),
        timeline,
        tuple(events),
        notes=(*notes, *timeline_notes(timeline, sfreq)),
    )


def _read_table(path: Path) -> tuple[pd.DataFrame, list[str]]:
    content, whole = _read_content(path)
    text = decode(content, "it").lstrip()
    header = _HEADER.search(text[:10_000])
    if header is None:
        first_line = quoted(text[:100].partition("\n")[0])
        raise InputError(
            f"it is not a Muse recording: its first line is {first_line}, where muse-lsl "
            'writes "timestamps,TP9,AF7,...".'
        )
    text, delimiter = text[header.start() :], max(",;\t", key=header[0].count)
    last_line = text[text.rfind("\n") + 1 :]
    if last_line.strip() and (not whole or last_line.count(delimiter) < header[0].count(delimiter)):
        text, whole = text[: -len(last_line)], False
    decimal = "," if delimiter != "," and "," in text else "."
    table = pd.read_csv(io.BytesIO(text.encode()), sep=delimiter, decimal=decimal, low_memory=False)
    if not isinstance(table.index, pd.RangeIndex):
        raise InputError("its rows have more cells than its header has names.")
    table = table.dropna(how="all").reset_index(drop=True)
    unnamed = [name for name in table.columns if name.startswith("Unnamed: ")]
    return table.drop(columns=unnamed), [] if whole else [TRUNCATED]


def _read_content(path: Path) -> tuple[bytes, bool]:
    """The unpacked bytes, and whether the file has its proper end."""
    with path.open("rb") as file:
        packed = file.read(2) == GZIP_SIGNATURE
    pieces, size = [], 0
    with gzip.open(path) if packed else path.open("rb") as stream:
        try:
            while piece := stream.read1(MEGABYTE):
                pieces.append(piece)
                size += len(piece)
                if size > MAX_BYTES:
                    raise InputError(f"it is over the limit of {MAX_BYTES // MEGABYTE} MB of text.")
        except EOFError:
            return b"".join(pieces), False
        except (gzip.BadGzipFile, zlib.error):
            raise InputError("it is a damaged gzip file. Copy it again.") from None
    return b"".join(pieces), True


def _as_numbers(column: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column):
        return column
    return pd.to_numeric(column.str.replace(",", "."), errors="coerce")


def _nominal_rate(stamps: FloatArray, channels: tuple[str, ...]) -> float:
    """The file states no rate. A Muse has one of two; other devices get what the stamps show."""
    if len(stamps) < 2:
        raise InputError("it holds no samples.")
    lag = min(256, len(stamps) // 2)
    seconds = float(np.median(stamps[lag:] - stamps[:-lag]))
    measured = lag / seconds if seconds > 0 else 0.0
    if measured < 20:
        raise InputError(
            "its time stamps are not seconds that advance with each sample. A spreadsheet may "
            "have rounded them: import the file as the recorder wrote it."
        )
    if "TP9" in channels and len(channels) <= 8:
        return 220.0 if abs(measured - 220) < 1 else 256.0
    return float(round(measured))
