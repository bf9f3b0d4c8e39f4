"""Give channels their standard names and types, and apply a manifest's renamings."""

import logging
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from analysis.importing.recording import Event, Recording
from photic.channels import is_electrode, require_channel, standard_name
from photic.errors import InputError

log = logging.getLogger("photic")

_TYPES_BY_NAME = {
    "EOG": r"EOG",
    "ECG": r"E[CK]G",
    "EMG": r"EMG",
    "MISC": r"AUX|^(EXG|Erg|GSR|EDA|Resp|Plet|PPG|Pulse|Temp|S[ap]O2|Acc|Gyro|[XYZ]_dir|Photo|DIG"
    r"|D?Trig|Status|STI|Marker|Event|Counter|Batt|Time|Packet|REF_|MISC)",
}


def type_from_name(name: str) -> str:
    """The BIDS type that a channel's name suggests. Most formats call everything EEG."""
    if not is_electrode(name):
        for kind, pattern in _TYPES_BY_NAME.items():
            if re.search(pattern, name, re.IGNORECASE):
                return kind
    return "EEG"


def standardise_channels(recording: Recording) -> Recording:
    """Standard names wherever they stay distinct, and types from names where the file has none."""
    names = [standard_name(" ".join(name.split())) for name in recording.channels]
    counts = Counter(names)
    kept = [
        name if counts[name] == 1 else original
        for name, original in zip(names, recording.channels, strict=True)
    ]
    types = [
        type_from_name(name) if kind == "EEG" else kind
        for name, kind in zip(names, recording.types, strict=True)
    ]
    return _with_channels(recording, _numbered(kept), types)


def rename_channels(recording: Recording, renamings: Mapping[str, str]) -> Recording:
    """A renamed channel takes its type from its new name: `Right AUX=POz`, `EXG1=VEOG`."""
    names, types = list(recording.channels), list(recording.types)
    for old, new in renamings.items():
        index = require_channel(old, recording.channels)
        names[index] = standard_name(new)
        if types[index] != "TRIG":
            types[index] = type_from_name(new)
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f'{count} channels would be called "{name}". Rename each differently.')
    return _with_channels(recording, names, types)


def rename_events(recording: Recording, renamings: Mapping[str, str]) -> Recording:
    """Rename events by label or trigger code, and warn of renamings that match nothing."""
    used, events = set(), []
    by_squeezed = {_squeeze(old): old for old in renamings}
    for event in recording.events:
        spellings = (by_squeezed[key] for key in _spellings(event) if key in by_squeezed)
        old = event.label if event.label in renamings else next(spellings, None)
        used.add(old)
        events.append(event if old is None else replace(event, label=renamings[old]))
    if unused := [old for old in renamings if old not in used]:
        labels = sorted({event.label for event in recording.events})
        has = f"Its events are: {', '.join(labels[:20])}" if labels else "It has no events at all"
        log.warning("%s: it has no event %s to rename. %s.", recording.name, ", ".join(unused), has)
    return replace(recording, events=tuple(events))


def _spellings(event: Event) -> list[str]:
    """`Stimulus/S  2` may be typed in full, as `S2`, or as `2`."""
    spellings = [_squeeze(event.label), _squeeze(event.label.rpartition("/")[2])]
    return [*spellings, str(event.code)] if event.code else spellings


def _squeeze(label: str) -> str:
    return "".join(label.split()).casefold()


def _numbered(names: Sequence[str]) -> list[str]:
    counts = Counter(names)
    return [
        name if counts[name] == 1 else f"{name}-{number}" for number, name in enumerate(names, 1)
    ]


def _with_channels(recording: Recording, names: Sequence[str], types: Sequence[str]) -> Recording:
    new_names = dict(zip(recording.channels, names, strict=True))
    bad = tuple(new_names[name] for name in recording.bad_channels)
    return replace(recording, channels=tuple(names), types=tuple(types), bad_channels=bad)
