"""Reads the EEG of a file for replay, with nothing but NumPy."""

from dataclasses import replace
from pathlib import Path

from closedloop.sources.brainvision import read_brainvision
from closedloop.sources.edf import read_edf
from closedloop.sources.montage import Declared
from closedloop.stream import StreamInfo
from photic.arrays import FloatArray
from photic.channels import standard_name
from photic.errors import InputError


def read_recording(path: Path | str) -> tuple[StreamInfo, FloatArray]:
    """An EDF, BDF or BrainVision file as (channels, times) in volts, under standard names.

    Triggers, annotations and channels that are not voltages are left out.
    """
    path = Path(path)
    if path.suffix.lower() in (".eeg", ".vmrk"):
        path = path.with_suffix(".vhdr")
    reader = {".edf": read_edf, ".bdf": read_edf, ".vhdr": read_brainvision}.get(
        path.suffix.lower()
    )
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    if reader is None:
        raise InputError(
            f"{path} is not .edf, .bdf or .vhdr. Bring it into a study with `photic import`, "
            "and give the .vhdr file made there."
        )
    info, samples, is_voltage = reader(path)
    kept = [
        at
        for at, name in enumerate(info.channels)
        if is_voltage[at] and Declared(name).is_body_signal
    ]
    if not kept or not samples.size:
        raise InputError(f"{path} holds no {'samples' if kept else 'channel of EEG'}.")
    names: list[str] = []
    for at in kept:
        name = standard_name(info.channels[at]) or f"ch{at + 1}"
        names.append(f"{name}-{at + 1}" if name in names else name)
    return replace(info, channels=tuple(names)), samples[kept]
