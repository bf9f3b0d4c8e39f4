"""What one paradigm measures for the next: kept per session, with its history."""

from dataclasses import dataclass, fields
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from participants.study.disk import json_bytes, read_json, replace_file, writing_to
from participants.study.record import FORMAT_VERSION, require_known_format
from photic.errors import InputError


@dataclass(frozen=True)
class Calibration:
    """A session's latest values, each None until it is measured."""

    alpha_peak_hz: float | None = None
    alpha_band_hz: tuple[float, float] | None = None
    lux: float | None = None
    phosphene_percent: float | None = None
    simulated: bool = False


_MEASURES = tuple(each.name for each in fields(Calibration) if each.name != "simulated")


def read_calibration(path: Path, simulated: bool | None) -> Calibration:
    """Real and simulated values never mix; unless `simulated` chooses, real ones come first."""
    history = _history(path)
    if simulated is None:
        simulated = bool(history) and all(entry["simulated"] for entry in history)
    values = {
        name: _checked(name, entry[name], path)
        for entry in history
        for name in _MEASURES
        if entry["simulated"] == simulated and name in entry
    }
    return Calibration(**values, simulated=simulated)


def add_calibration(path: Path, simulated: bool, values: dict[str, Any]) -> None:
    if unknown := sorted(values.keys() - set(_MEASURES)):
        raise InputError(f'"{unknown[0]}" is not a calibration. Use {", ".join(_MEASURES)}.')
    entry: dict[str, Any] = {"simulated": bool(simulated)}
    if not simulated:
        entry["date"] = date.today().isoformat()
    entry |= {name: _checked(name, value, path) for name, value in values.items()}
    content = {"format_version": FORMAT_VERSION, "history": [*_history(path), entry]}
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    replace_file(path, json_bytes(content))


def _history(path: Path) -> list[dict[str, Any]]:
    if not path.exists():
        return []
    content = read_json(path)
    require_known_format(content.get("format_version"), path)
    history = content.get("history")
    if not isinstance(history, list) or not all(
        isinstance(entry, dict) and isinstance(entry.get("simulated"), bool) for entry in history
    ):
        raise InputError(f"{path} is damaged. Delete it, and measure the session again.")
    return history


def _checked(name: str, value: object, path: Path) -> Any:
    if value is None:
        return None
    numbers = np.array(value, dtype=object)
    is_band = name == "alpha_band_hz"
    if (
        numbers.shape != ((2,) if is_band else ())
        or not all(isinstance(n, int | float | np.number) and 0 < n < np.inf for n in numbers.flat)
        or (is_band and numbers[0] >= numbers[1])
    ):
        wanted = "two positive numbers, the lower first" if is_band else "a positive number"
        raise InputError(f"{path}: {name} must be {wanted}, not {value!r}.")
    return tuple(map(float, numbers)) if is_band else float(numbers.item())
