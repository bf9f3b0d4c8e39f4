"""Checks of a file's header for the cases that MNE would read wrongly without a word."""

import re
from pathlib import Path

import numpy as np

from photic.errors import InputError

_BYTES_PER_VALUE = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def check_edf(path: Path) -> None:
    """Refuse a file with no whole record, or with pauses, after which events would be misplaced."""
    with path.open("rb") as file:
        header = file.read(256)
        is_bdf = header.startswith(b"\xffBIOSEMI")
        if not (is_bdf or header.startswith(b"0")) or len(header) < 256:
            raise InputError("it does not start with an EDF or BDF header. Is it the right file?")
        if is_bdf != (path.suffix.lower() == ".bdf"):
            kind = "bdf" if is_bdf else "edf"
            raise InputError(f"its content is {kind.upper()}. Rename it to end in .{kind}.")
        count = int(header[252:256].strip(b"\0 "))
        signals = file.read(256 * count)
        if len(signals) < 256 * count:
            raise InputError("it is cut short inside its header, and holds no samples.")
        lengths = [signals[216 * count + 8 * i :][:8].strip(b"\0 ") for i in range(count)]
        sizes = [int(length) * (3 if is_bdf else 2) for length in lengths]
        records = (path.stat().st_size - file.tell()) // max(sum(sizes), 1)
        if not records:
            raise InputError("it ends before its first whole data record, so it holds no samples.")
        annotations = signals[: 16 * count].find(b"DF Annotations") // 16
        if header[195:197] != b"+D" or annotations < 0:
            return
        starts = []
        for record in range(records):
            file.seek(256 * (count + 1) + record * sum(sizes) + sum(sizes[:annotations]))
            starts.append(float(file.read(sizes[annotations]).partition(b"\x14")[0]))
    seconds = float(header[244:252].strip(b"\0 "))
    pauses = np.flatnonzero(np.abs(np.diff(starts) - seconds) > 0.001)
    if len(pauses):
        raise InputError(
            f"it is discontinuous (EDF+D), with a pause after {(pauses[0] + 1) * seconds:g} s. "
            "Split it into continuous files, for instance with EDFbrowser."
        )


def check_brainvision(path: Path) -> bool:
    """Whether the data file is whole. Refuse a cut one whose channels would be mixed up."""
    content = path.read_bytes()
    try:
        text = content.decode("utf-8")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    entries = {key.lower(): value.strip() for key, value in re.findall(r"(?m)^(\w+)=(.*)", text)}
    if "datafile" not in entries:
        raise InputError("it is not a BrainVision header: it names no DataFile.")
    data = path.parent / entries["datafile"]
    if not data.is_file():
        raise InputError(
            f'its data file "{entries["datafile"]}" is not beside it. If the files were renamed, '
            "mend the lines DataFile= and MarkerFile= in the header."
        )
    width = _BYTES_PER_VALUE.get(entries.get("binaryformat", ""))
    if width is None or entries.get("dataformat", "").upper() == "ASCII":
        return True
    samples, spare = divmod(data.stat().st_size, width * int(entries["numberofchannels"]))
    if not samples:
        raise InputError(f'its data file "{data.name}" holds no samples.')
    stated = int(entries.get("datapoints") or 0)
    whole = not spare and samples >= stated
    if not whole and entries.get("dataorientation", "").upper() == "VECTORIZED":
        raise InputError(
            f'its data file "{data.name}" is cut short and stores one channel after another, '
            "so its last channels are missing. Copy or export it again."
        )
    return whole
