"""Read EDF, BDF, BrainVision, FIF and EEGLAB files through MNE, and guard where it misreads."""

import re
import warnings
from bisect import bisect_left
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne
import numpy as np

from analysis.importing.headers import check_brainvision, check_edf
from analysis.importing.recording import TRUNCATED, Event, Recording, gap_event, trigger_code
from analysis.importing.timeline import Timeline
from analysis.importing.triggers import trigger_events
from photic.arrays import FloatArray
from photic.errors import InputError

MAX_VALUES = 1_000_000_000

_BIDS_TYPES = {"eeg": "EEG", "eog": "EOG", "ecg": "ECG", "emg": "EMG", "stim": "TRIG"}
_BIOSEMI_TRIGGER_BITS = 0xFFFF  # The bits above report the amplifier's state.
_BAD_SPAN = re.compile(r"bad[\W_]*(?<![a-z])|bad$", re.IGNORECASE)


def read_with_mne(path: Path, file_format: str) -> Recording:
    with warnings.catch_warnings(record=True) as caught, mne.utils.catch_logging("warning"):
        warnings.simplefilter("always")
        raw, notes = _open(path, file_format)
        if len(raw.ch_names) * int(raw.n_times) > MAX_VALUES:
            raise InputError(f"it is over the limit of {MAX_VALUES} values. Export it in parts.")
        samples = _readable_samples(raw)
    notes += _translate([str(warning.message) for warning in caught])
    if samples.shape[1] < raw.n_times:
        notes.append(TRUNCATED)

    sfreq = float(raw.info["sfreq"])
    types = tuple(_BIDS_TYPES.get(kind, "MISC") for kind in raw.get_channel_types())
    events = [event for event in _annotations(raw) if event.onset <= samples.shape[1] / sfreq]
    annotated = {(round(event.onset * sfreq), event.code) for event in events}
    for channel in (samples[index] for index, kind in enumerate(types) if kind == "TRIG"):
        levels = channel % (_BIOSEMI_TRIGGER_BITS + 1) if file_format == "BDF" else channel
        # Converted files often hold each trigger twice: in the channel and as an annotation.
        found = trigger_events(levels, sfreq)
        events += [new for new in found if (round(new.onset * sfreq), new.code) not in annotated]
    return Recording(
        path.name,
        tuple(raw.ch_names),
        types,
        sfreq,
        samples,
        Timeline.steady(samples.shape[1], sfreq),
        tuple(events),
        bad_channels=tuple(raw.info["bads"]),
        line_frequency=raw.info["line_freq"],
        notes=tuple(dict.fromkeys(notes)),
    )


def _open(path: Path, file_format: str) -> tuple[Any, list[str]]:
    if file_format == "FIF":
        return mne.io.read_raw_fif(path), []
    if file_format == "EEGLAB":
        return mne.io.read_raw_eeglab(path), []
    if file_format == "BrainVision":
        whole = check_brainvision(path)
        return mne.io.read_raw_brainvision(path), [] if whole else [TRUNCATED]
    check_edf(path)
    read = mne.io.read_raw_edf if file_format == "EDF" else mne.io.read_raw_bdf
    try:
        return read(path), []
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
    return read(path, encoding="latin1"), []  # Annotations from programs that ignore UTF-8.


def _readable_samples(raw: Any) -> FloatArray:
    """All samples, or of a file that ends early, those up to the end."""

    def is_missing(sample: int) -> bool:
        try:
            raw.get_data(start=sample, stop=sample + 1)
        except (ValueError, RuntimeError, OSError, AttributeError):
            return True
        return False

    stop = raw.n_times
    if stop and is_missing(stop - 1):
        stop = bisect_left(range(stop), True, key=is_missing)
    return np.asarray(raw.get_data(stop=stop)) if stop else np.empty((len(raw.ch_names), 0))


def _annotations(raw: Any) -> Iterator[Event]:
    sfreq, annotations = raw.info["sfreq"], raw.annotations
    onsets = annotations.onset - raw.first_time
    for onset, duration, text in zip(
        onsets.tolist(), annotations.duration.tolist(), annotations.description, strict=True
    ):
        label, sample = str(text).strip(), round(onset * sfreq)
        if sample > 1 and (label == "boundary" or label.startswith("New Segment/")):
            yield gap_event(sample, sfreq)  # EEGLAB cut data out, or the recorder was paused.
        elif bad := _BAD_SPAN.match(label):
            yield Event(onset, f"BAD_{label[bad.end() :]}", max(duration, 1 / sfreq))
        else:
            yield Event(onset, label, duration, trigger_code(label))


def _translate(messages: list[str]) -> Iterator[str]:
    """The warnings of MNE that bear on the numbers. Its others are about positions and filters."""
    for message in messages:
        if re.search("Number of records from the header|Invalid tag|FIF tag directory", message):
            yield TRUNCATED
        elif omitted := re.match(r"Omitted (\d+) annotation", message):
            yield (
                f"{omitted[1]} event(s) lie beyond its samples and are left out. "
                "It may be cut short."
            )
        elif re.search("names are not unique|not defined in following|not found", message):
            yield " ".join(message.split())
