"""Split text into cells at commas, semicolons or tabs, whichever the file uses."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from itertools import islice

from photic.errors import InputError
from photic.tables.cells import clean_cell
from photic.tables.grid import Grid
from photic.tables.limits import check_size

# In a tie the earlier one wins, because commas also occur inside numbers and sentences.
_DELIMITERS = "\t;,|"
_SEP_LINE = re.compile(r'"?sep=([^\w\n"])"?[,;\t ]*(\n|$)', re.IGNORECASE)
_SAMPLE_ROWS = 200
_SAMPLE_CHARACTERS = 100_000


def split_text(text: str, name: str, expected: Collection[str]) -> Grid:
    """The cells of a delimited file."""
    # Excel can write a million rows of bare delimiters below the data.
    end = text.find("\n", len(text.rstrip(",;\t \n")))
    text = text[:end] if end >= 0 else text
    declared = _SEP_LINE.match(text)
    if declared:
        text, delimiter = text[declared.end() :], declared[1]
    else:
        delimiter = max(_DELIMITERS, key=lambda candidate: _fit(text, candidate, expected))
    check_size(name, cells=text.count(delimiter) + text.count("\n"))
    grid = Grid(name, delimiter)
    for number, cells in enumerate(_records(text, delimiter, name), start=1):
        grid.add(number, [clean_cell(cell) for cell in cells])
    return grid


def _fit(text: str, delimiter: str, expected: Collection[str]) -> tuple[int, bool, float, int]:
    """How much the start of the text looks like a table when it is split at `delimiter`."""
    grid = Grid("", delimiter)
    lines = io.StringIO(text[:_SAMPLE_CHARACTERS])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for number, cells in enumerate(islice(reader, _SAMPLE_ROWS), start=1):
        grid.add(number, [cell.strip() for cell in cells])
    if not grid.rows:
        return 0, False, 0.0, 0
    header, matches = grid.find_header(expected)
    widths = [len(cells) for _, cells in grid.rows[header:]]
    regular = widths.count(widths[0]) / len(widths)
    return matches, widths[0] > 1, regular, min(len(widths), 2)


def _records(text: str, delimiter: str, name: str) -> Iterator[list[str]]:
    lines = [f"{line}\n" for line in text.split("\n")]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number, start = 1, 0
    try:
        for cells in reader:
            # A stray quotation mark swallows the lines after it, and only strict parsing tells.
            if any("\n" in cell for cell in cells):
                record = lines[start : reader.line_num]
                list(csv.reader(record, delimiter=delimiter, skipinitialspace=True, strict=True))
            yield cells
            number, start = number + 1, reader.line_num
    except csv.Error:
        if '"' in lines[start]:
            cause = 'a quotation mark (") opens a cell and is not closed. Close it or remove it'
        else:
            cause = f"a cell is over the limit of {csv.field_size_limit()} characters. Shorten it"
        raise InputError(f"{name}, row {number}: {cause}.") from None
