"""Read a recording of any supported format, chosen by the end of its name."""

import hashlib
import logging
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from analysis.importing.naming import rename_channels, standardise_channels
from analysis.importing.recording import Recording
from photic.errors import InputError

log = logging.getLogger("photic")

_FORMATS = {
    ".edf": "EDF",
    ".bdf": "BDF",
    ".vhdr": "BrainVision",
    ".fif": "FIF",
    ".fif.gz": "FIF",
    ".set": "EEGLAB",
    ".xdf": "XDF",
    ".csv": "Muse CSV",
    ".csv.gz": "Muse CSV",
}
_MAIN_FILES = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
# The typical one-second standard deviation of scalp EEG lies well within these.
_PLAUSIBLE_VOLTS = (0.1e-6, 1e-3)


def read_any(
    path: str | PathLike[str],
    *,
    stream: str = "",
    channels: Mapping[str, str] | None = None,
    scale: float = 1.0,
) -> Recording:
    """Read an EDF, BDF, BrainVision, FIF, EEGLAB, XDF or Muse CSV file, and log what is odd in it.

    `stream` chooses among the signals of an XDF file, `channels` maps old names to new ones, and
    `scale` multiplies the EEG channels of a file whose unit is wrong.
    """
    path = Path(path)
    try:
        recording = standardise_channels(_read(path, stream))
        recording = rename_channels(recording, channels or {})
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    checksum = hashlib.sha256(np.ascontiguousarray(recording.samples).data).hexdigest()
    if scale != 1:
        recording.samples[np.equal(recording.types, "EEG")] *= scale
    notes = (*recording.notes, *_amplitude_notes(recording))
    if missing := sum(np.count_nonzero(~np.isfinite(channel)) for channel in recording.samples):
        notes += (f"{missing} of its values are missing or not numbers.",)
    for note in notes:
        log.warning("%s: %s", path.name, note)
    in_order = sorted(recording.events, key=lambda event: event.onset)
    return replace(recording, events=tuple(in_order), notes=notes, checksum=checksum)


def format_of(path: Path) -> str:
    """The format of an existing recording, or an InputError with the cause but not the path."""
    if not path.is_file():
        raise InputError("it is a folder, not a file." if path.is_dir() else "no such file.")
    for ending, file_format in _FORMATS.items():
        if path.name.lower().endswith(ending):
            return file_format
    if main := _MAIN_FILES.get(path.suffix.lower()):
        raise InputError(f"this is only a part of a recording. Name its {main} file.")
    raise InputError(f"its format is not known. Names may end in {', '.join(_FORMATS)}.")


def _read(path: Path, stream: str) -> Recording:
    file_format = format_of(path)
    if not path.stat().st_size:
        raise InputError("it is empty.")
    try:
        # MNE alone takes a second to import, so each reader is loaded when it is needed.
        if file_format == "Muse CSV":
            from analysis.importing.muse import read_muse

            recording = read_muse(path)
        elif file_format == "XDF":
            from analysis.importing.xdf import read_xdf

            recording = read_xdf(path, stream)
        else:
            from analysis.importing.mne_formats import read_with_mne

            recording = read_with_mne(path, file_format)
    except InputError:
        raise
    except ImportError as error:
        raise InputError(f"reading {file_format} needs a package: {error}. Install it.") from error
    except MemoryError:
        raise InputError("it does not fit in this computer's memory. Export it in parts.") from None
    except Exception as error:  # The libraries raise any type at all on a damaged file.
        cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise InputError(
            f"it cannot be read as {file_format}. It may be damaged or cut short ({cause})."
        ) from error
    if not recording.samples.size:
        raise InputError("it holds no samples.")
    return recording


def _amplitude_notes(recording: Recording) -> list[str]:
    eeg = [index for index, kind in enumerate(recording.types) if kind == "EEG"]
    if not eeg:
        return ["it has no EEG channel. To make one, give it an electrode's name under channels."]
    spreads = {recording.channels[index]: _typical_spread(recording, index) for index in eeg}
    low, high = _PLAUSIBLE_VOLTS
    flat = [name for name, spread in spreads.items() if spread == 0]
    odd = {name: spread for name, spread in spreads.items() if spread and not low < spread < high}
    notes = [f"flat or empty for most of the time: {', '.join(flat)}."] if flat else []
    if odd:
        everywhere = len(odd) + len(flat) == len(eeg)
        where, fix = (
            ("every EEG channel", "If the unit is wrong, the manifest's column scale corrects it")
            if everywhere
            else (", ".join(odd), "Check the contact and the channel's type")
        )
        notes.append(
            f"implausible amplitudes in {where} (standard deviation "
            f"{np.median(list(odd.values())) * 1e6:.5g} µV, where 5-50 µV is usual). {fix}."
        )
    return notes


def _typical_spread(recording: Recording, channel: int) -> float:
    """The median standard deviation of one-second pieces, which drift and artefacts barely move."""
    samples = recording.samples[channel]
    length = min(len(samples), max(10, round(recording.sfreq)))
    pieces = samples[: len(samples) // length * length].reshape(-1, length)
    pieces = pieces[np.isfinite(pieces).all(axis=1)]
    return float(np.median((pieces - pieces[:, :1]).std(axis=1))) if len(pieces) else 0.0
