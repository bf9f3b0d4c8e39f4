"""From a `[devices.NAME]` table of rig.toml to an open device."""

import importlib
import importlib.util
import inspect
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from photic.clock import Clock
from photic.errors import DeviceError, InputError, PhoticError
from photic.settings import settings_from
from photic.tables.spelling import suggestion
from stimuli.device import Device

# Module, device class and options class. Only the module that a rig needs is imported.
DRIVERS = {
    "box": ("stimuli.box", "StimulusBox", "BoxOptions"),
    "sound": ("stimuli.sound", "Speaker", "SpeakerOptions"),
    "labjack": ("stimuli.labjack", "LabJackU3", "LabJackOptions"),
    "brainproducts": ("stimuli.triggers", "BrainProductsTrigger", "BrainProductsOptions"),
    "biosemi": ("stimuli.triggers", "BioSemiTrigger", "BioSemiOptions"),
    "parallel": ("stimuli.triggers", "ParallelPortTrigger", "ParallelPortOptions"),
}


def open_device(name: str, options: Mapping[str, Any], *, clock: Clock, folder: Path) -> Device:
    """Open the device that `options["driver"]` names, or else `name` itself.

    A driver written "file.py:Class" is the lab's own, in a file relative to `folder`. It is
    called as `Class(clock, **options)`.
    """
    where = f"rig.toml, [devices.{name}]"
    settings = dict(options)
    driver = str(settings.pop("driver", name))
    if ".py:" in driver:
        return _open_own(driver, settings, clock, folder, where)
    if driver not in DRIVERS:
        raise InputError(
            f'{where}: there is no driver "{driver}". {suggestion(driver, DRIVERS)} '
            'For a device of your own, write driver = "file.py:Class".'
        )
    module_name, device_class, options_class = DRIVERS[driver]
    module = importlib.import_module(module_name)
    checked = settings_from(settings, getattr(module, options_class), where=where)
    try:
        device: Device = getattr(module, device_class)(clock, checked)
    except DeviceError as error:
        raise DeviceError(f"{where}: {error}") from error
    return device


def _open_own(
    driver: str, settings: Mapping[str, Any], clock: Clock, folder: Path, where: str
) -> Device:
    file_name, _, class_name = driver.rpartition(":")
    device_class = getattr(_load(folder / file_name, where), class_name, None)
    if not (inspect.isclass(device_class) and issubclass(device_class, Device)):
        raise InputError(
            f'{where}: {file_name} has no class "{class_name}" that derives from '
            "stimuli.device.Device or stimuli.host_timed.HostTimedDevice."
        )
    build: Any = device_class
    try:
        inspect.signature(build).bind(clock, **settings)
    except TypeError as error:
        raise InputError(
            f"{where}: {class_name}(clock, **options) cannot take this table: {error}."
        ) from error
    try:
        device: Device = build(clock, **settings)
    except PhoticError:
        raise
    except Exception as error:
        raise DeviceError(f"{where}: {class_name} did not open: {error!r}.") from error
    return device


def _load(path: Path, where: str) -> object:
    spec = importlib.util.spec_from_file_location(f"photic_lab_device_{path.stem}", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise InputError(f"{where}: there is no file {path}. Give its path from the study folder.")
    module = importlib.util.module_from_spec(spec)
    sys.modules[spec.name] = module  # Dataclasses look their module up here.
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise InputError(f"{where}: {path.name} could not be loaded: {error!r}.") from error
    return module
