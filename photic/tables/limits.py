"""Bounds, well above real use, that turn a runaway file into a quick refusal."""

from collections.abc import Sequence
from pathlib import Path

from photic.errors import InputError

MEGABYTE = 2**20
MAX_TABLE_BYTES = 32 * MEGABYTE
MAX_ROWS = 200_000
MAX_COLUMNS = 1_000
MAX_CELLS = 2_000_000
MAX_WORKBOOK_CELLS = 250_000
MAX_LISTED_MISTAKES = 200


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content, if it exists and holds at most `limit` bytes."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file inside it.")
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check its name and folder.") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}). If another program has it open, close it."
        ) from None
    if len(content) > limit:
        raise too_large(path.name, f"{limit // MEGABYTE} MB")
    return content


def check_size(name: str, *, rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    """Refuse a table that has grown past a limit."""
    if rows > MAX_ROWS:
        raise too_large(name, f"{MAX_ROWS} rows")
    if columns > MAX_COLUMNS:
        raise too_large(name, f"{MAX_COLUMNS} columns")
    if cells > MAX_CELLS:
        raise too_large(name, f"{MAX_CELLS} cells")


def too_large(name: str, limit: str) -> InputError:
    return InputError(
        f"{name} is over the limit of {limit}. Is it the right file? If so, split it."
    )


def refuse(problems: Sequence[str]) -> None:
    """Raise all of a file's mistakes as one error, if it has any."""
    if len(problems) > MAX_LISTED_MISTAKES:
        raise InputError(*problems[:MAX_LISTED_MISTAKES], "More mistakes follow. Mend these first.")
    if problems:
        raise InputError(*problems)
