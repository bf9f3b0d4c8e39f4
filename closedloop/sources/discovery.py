"""Finds the one LSL stream that the rig means, or says what there is instead."""

import time
from typing import Any

from photic.errors import DeviceError

# Known peers are only asked after 0.5 s; a shorter wait can miss a second stream of one name.
LISTEN_S = 1.0


def find_stream(name: str, source_id: str, timeout: float) -> tuple[Any, list[Any]]:
    """The matching `pylsl.StreamInfo`, and all that were seen."""
    from pylsl import resolve_streams

    deadline = time.monotonic() + timeout
    while True:
        seen = sorted(resolve_streams(LISTEN_S), key=lambda s: (s.name(), s.source_id()))
        matches = [stream for stream in seen if _matches(stream, name, source_id)]
        # Some programs give their marker stream the name of their EEG.
        matches = [stream for stream in matches if _is_eeg(stream)] or matches
        if matches or time.monotonic() >= deadline:
            break
    wanted = f' named "{name}"' * bool(name) + f' with source_id "{source_id}"' * bool(source_id)
    if not matches:
        if not seen:
            raise DeviceError(
                f"No EEG stream{wanted} after {timeout:g} s, and no other LSL stream either. "
                "Start the amplifier's LSL program, and check the network and the firewall."
            )
        raise DeviceError(
            f"No EEG stream{wanted} after {timeout:g} s. Found: {_listed(seen)}. "
            "Set eeg.stream in rig.toml."
        )
    if len(matches) > 1:
        if len({stream.name() for stream in matches}) == len(matches):
            fix = "Set eeg.stream in rig.toml."
        elif len({stream.source_id() for stream in matches}) == len(matches):
            fix = "Set eeg.source_id in rig.toml."
        else:
            fix = "Stop all but one, or give them different names."
        raise DeviceError(
            f"There are {len(matches)} EEG streams{wanted}: {_listed(matches)}. {fix}"
        )
    return matches[0], seen


def _is_eeg(stream: Any) -> bool:
    return bool(stream.type().lower() in ("eeg", "exg") and stream.nominal_srate() > 0)


def _matches(stream: Any, name: str, source_id: str) -> bool:
    if not (name or source_id):
        return _is_eeg(stream)
    return name in ("", stream.name()) and source_id in ("", stream.source_id())


def _listed(streams: list[Any]) -> str:
    return ", ".join(
        f'"{each.name()}" ({each.type() or "no type"}, source_id "{each.source_id()}", '
        f"on {each.hostname()})"
        for each in streams
    )
