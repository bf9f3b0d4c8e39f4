"""Read a TOML file into a dataclass, whose nested dataclasses are the file's sections."""

import dataclasses
import re
import typing
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from photic.errors import InputError
from photic.tables.decoding import decode
from photic.tables.fields import Kind, fields_of
from photic.tables.limits import MEGABYTE, read_bytes, refuse
from photic.tables.rows import CellError
from photic.tables.spelling import name_key, suggestion
from photic.toml import BACKSLASH_ADVICE, parse_toml

Settings = TypeVar("Settings")


def read_settings(path: str | PathLike[str], settings_type: type[Settings]) -> Settings:
    """Read a TOML file, or raise an InputError with all its mistakes."""
    return settings_from(read_toml(path), settings_type, where=Path(path).name)


def read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    """The tables of a TOML file in any encoding, unchecked."""
    path = Path(path)
    return parse_toml(decode(read_bytes(path, MEGABYTE), path.name), path.name)


def settings_from(
    mapping: Mapping[str, Any], settings_type: type[Settings], *, where: str
) -> Settings:
    """Check `mapping` against a dataclass. Each message about a mistake starts with `where`."""
    reader = _Reader(where)
    settings: Settings = reader.section(mapping, settings_type, "")
    refuse(reader.problems)
    return settings


class _Reader:
    """Converts values and collects mistakes. A value with a mistake comes back as None."""

    def __init__(self, where: str) -> None:
        self.where = where
        self.problems: list[str] = []

    def blame(self, key: str, message: str) -> None:
        self.problems.append(
            f"{self.where}, {key}: {message}" if key else f"{self.where}: {message}"
        )

    def section(self, given: Mapping[str, Any], holder: Any, path: str, base: Any = None) -> Any:
        """An instance of `holder`. What is not given comes from `base`, or from the defaults."""
        known_problems = len(self.problems)
        fields = {name_key(field.name): field for field in fields_of(holder)}
        values: dict[str, Any] = {}
        for key, value in given.items():
            field = fields.get(name_key(key))
            if field is None:
                self.blame(_join(path, key), f"no such setting. {_advice(key, holder, path)}")
            elif field.name in values:
                self.blame(_join(path, key), "it is set twice. Delete one.")
            else:
                values[field.name] = self.value(value, field.kind, _join(path, key), field.default)
        for field in fields.values():
            if field.required and field.name not in values and base is None:
                self.blame(_join(path, field.name), "this setting is missing. Add it.")
        if len(self.problems) > known_problems:
            return None
        try:
            return holder(**values) if base is None else dataclasses.replace(base, **values)
        except CellError as error:
            self.blame(_join(path, error.column), error.message)
        except InputError as error:
            for problem in error.problems:
                self.blame(path, problem)
        return None

    def value(self, given: Any, kind: Kind, key: str, default: Any = None) -> Any:
        container, members = typing.get_origin(kind.base), typing.get_args(kind.base)
        if kind.base is Any or (given is None and kind.optional):
            return given
        if container is tuple:
            return self.sequence(given, members, key)
        if dataclasses.is_dataclass(kind.base) or container in (dict, Mapping):
            if not isinstance(given, Mapping):
                return self.blame(
                    key, f"this is a section. Write [{key}], with its settings below."
                )
            if container is None:
                return self.section(given, kind.base, key, default)
            member = Kind.of(members[1])
            return {
                name: self.value(item, member, _join(key, name)) for name, item in given.items()
            }
        if isinstance(given, Mapping | list | tuple):
            return self.blame(key, f"this takes one value ({kind}), not a list or a section.")
        if kind.base is str and isinstance(given, bool | float):
            return self.blame(key, "this takes text. Put the value in quotation marks.")
        if isinstance(given, str) and re.search(r"[\x00-\x1f]", given):
            return self.blame(key, f"\\t or \\n became a control character. {BACKSLASH_ADVICE}")
        try:
            return kind.parse(str(given).lower() if isinstance(given, bool) else str(given))
        except InputError as error:
            return self.blame(key, str(error))

    def sequence(self, given: Any, members: tuple[Any, ...], key: str) -> Any:
        items = given if isinstance(given, list | tuple) else [given]
        if members[-1] is Ellipsis:
            members = members[:1] * len(items)
        if len(items) != len(members):
            return self.blame(key, f"this takes a list of {len(members)} values in [ ].")
        return tuple(
            self.value(item, Kind.of(member), key)
            for item, member in zip(items, members, strict=True)
        )


def _join(path: str, key: str) -> str:
    return f"{path}.{key}" if path else key


def _advice(key: str, holder: Any, path: str) -> str:
    fields = fields_of(holder)
    for field in fields:
        if dataclasses.is_dataclass(field.kind.base) and any(
            inner.name == key for inner in fields_of(field.kind.base)
        ):
            return f"Move it below [{_join(path, field.name)}]."
    return suggestion(key, (field.name for field in fields)) if fields else "Delete it."
