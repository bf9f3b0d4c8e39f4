"""Writing a measured value into rig.toml, and leaving the lab's own lines as they are."""

import json
import re
from collections.abc import Sequence
from functools import reduce
from pathlib import Path
from typing import Any

from photic.errors import InputError
from photic.tables.decoding import decode
from photic.toml import parse_toml

_VALUE = r"""("(?:\\.|[^"\\])*"|'[^']*'|[^\s#]+)"""


def store(path: Path, table: Sequence[str], key: str, value: float | str) -> None:
    """Set one key. The file changes whole or not at all, and only if nothing else in it would."""
    original = path.read_bytes()
    text = decode(original, path.name)
    expected = parse_toml(text, path.name)
    reduce(lambda parent, name: parent.setdefault(name, {}), table, expected)[key] = value
    literal = json.dumps(value, ensure_ascii=False)
    lines = _with_key(text.rstrip("\n").split("\n"), table, key, literal)
    if _parsed("\n".join(lines)) != expected:
        raise InputError(
            f"{path.name} is laid out in a way that cannot be edited safely. "
            f"Set {'.'.join([*table, key])} = {literal} in it by hand."
        )
    newline = "\r\n" if b"\r" in original else "\n"
    draft = path.with_name(path.name + ".new")
    draft.write_text("\n".join(lines) + "\n", encoding="utf-8", newline=newline)
    draft.replace(path)


def _with_key(lines: list[str], table: Sequence[str], key: str, literal: str) -> list[str]:
    empty_table: dict[str, Any] = reduce(lambda inner, name: {name: inner}, reversed(table), {})
    headers = [at for at, line in enumerate(lines) if line.lstrip().startswith("[")]
    start = next((at for at in headers if _parsed(lines[at]) == empty_table), None)
    if start is None:
        names = (name if re.fullmatch(r"[\w-]+", name, re.A) else f'"{name}"' for name in table)
        return [*lines, "", f"[{'.'.join(names)}]", f"{key} = {literal}"]
    end = next((at for at in headers if at > start), len(lines))
    for at in range(start + 1, end):
        if found := re.fullmatch(rf"(\s*{key}\s*=\s*){_VALUE}(.*)", lines[at]):
            return [*lines[:at], found[1] + literal + found[3], *lines[at + 1 :]]
    return [*lines[: start + 1], f"{key} = {literal}", *lines[start + 1 :]]


def _parsed(text: str) -> dict[str, Any] | None:
    try:
        return parse_toml(text, "rig.toml")
    except InputError:
        return None
