"""Read the sheets of an Excel workbook as text, with the results that Excel saved for formulas."""

import datetime
import importlib
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

from photic.errors import InputError
from photic.tables.cells import StoredNumber, clean_cell
from photic.tables.grid import Grid
from photic.tables.limits import (
    MAX_CELLS,
    MAX_TABLE_BYTES,
    MAX_WORKBOOK_CELLS,
    MEGABYTE,
    check_size,
    too_large,
)

XLSX_SIGNATURE = b"PK\x03\x04"
XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_EXCEL_ROWS = 2**20
_TAGS_PER_CELL = 6
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')


def read_sheets(content: bytes, name: str) -> dict[str, Grid]:
    """The visible sheets that hold anything, by title."""
    read = _xlsx_sheets if content.startswith(XLSX_SIGNATURE) else _xls_sheets
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which are not used.
            return {title: grid for title, grid in read(content, name) if grid.rows}
    except InputError:
        raise
    except Exception as error:  # The libraries raise a dozen types on a damaged file.
        raise InputError(
            f"{name} is not a readable Excel workbook: it is damaged, has a password, or is of "
            "another kind. Save it as .xlsx or CSV."
        ) from error


def _library(module: str, name: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"Reading {name} needs the package {module}. Install it, or save the sheet as CSV."
        ) from None


def _xlsx_sheets(content: bytes, name: str) -> Iterator[tuple[str, Grid]]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never unpacks more than a member's stated size, so the statement can be trusted.
        if sum(member.file_size for member in archive.infolist()) > MAX_TABLE_BYTES:
            raise too_large(name, f"{MAX_TABLE_BYTES // MEGABYTE} MB unpacked")
        # openpyxl builds an object for every tag, however few bytes it takes in the file.
        xml = b"".join(archive.read(part) for part in archive.namelist() if part.endswith(".xml"))
        cells = sum(map(xml.count, (b"<c ", b"<c>", b"<c/")))
        if max(cells, xml.count(b"<") / _TAGS_PER_CELL) > MAX_WORKBOOK_CELLS:
            raise too_large(name, f"{MAX_WORKBOOK_CELLS} cells for a workbook")
    openpyxl = _library("openpyxl", name)
    results, formulas = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=saved_results)
        for saved_results in (True, False)
    )
    for sheet in results.worksheets:
        if sheet.sheet_state != "visible":
            continue
        with sheet._get_source() as source:  # Read-only sheets do not list their merged cells.
            xml = source.read()
        rows = dict(_xlsx_rows(sheet, name))
        if re.search(rb"<(\w+:)?f[ >]", xml):
            _show_unsaved_formulas(rows, _xlsx_rows(formulas[sheet.title], name))
        merged = (
            (int(top), int(bottom), openpyxl.utils.column_index_from_string(column.decode()) - 1)
            for column, top, bottom in _MERGED.findall(xml)
        )
        yield sheet.title, _grid(name, rows, merged)


def _xlsx_rows(sheet: Any, name: str) -> Iterator[tuple[int, list[str | None]]]:
    """Rows that hold anything. A cell is None if blank, and "" if a formula gave empty text."""
    sheet.reset_dimensions()  # Some programs state a wrong size.
    visited = kept = 0
    for number, row in enumerate(sheet.iter_rows(), start=1):
        visited += len(row)
        if number > _EXCEL_ROWS:
            raise too_large(name, f"{_EXCEL_ROWS} rows")
        if visited > 5 * MAX_CELLS:  # Blank cells that only have a format.
            raise too_large(name, f"{MAX_CELLS} cells")
        cells = [
            _as_text(cell.value, cell.number_format)
            if cell.value is not None
            else ("" if cell.data_type == "str" else None)
            for cell in row
        ]
        while cells and cells[-1] is None:
            cells.pop()
        if cells:
            kept += len(cells)
            check_size(name, cells=kept)
            yield number, cells


def _show_unsaved_formulas(
    rows: dict[int, list[str | None]], formulas: Iterable[tuple[int, list[str | None]]]
) -> None:
    """A formula with no saved result would pass for an empty cell, so put its text there."""
    for number, typed in formulas:
        cells = rows.setdefault(number, [])
        cells += [None] * (len(typed) - len(cells))
        for column, text in enumerate(typed):
            if cells[column] is None:
                cells[column] = text


def _xls_sheets(content: bytes, name: str) -> Iterator[tuple[str, Grid]]:
    xlrd = _library("xlrd", name)
    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def text(cell: Any) -> str:
        value = cell.value
        if cell.ctype == xlrd.XL_CELL_DATE:
            value = xlrd.xldate_as_datetime(value, book.datemode)
        elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
            value = bool(value)
        elif cell.ctype == xlrd.XL_CELL_ERROR:
            value = xlrd.error_text_from_code[value]
        return _as_text(value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str)

    for sheet in book.sheets():
        if not sheet.visibility:
            rows: dict[int, list[str | None]] = {
                index + 1: [text(cell) for cell in sheet.row(index)] for index in range(sheet.nrows)
            }
            merged = ((top + 1, bottom, left) for top, bottom, left, _ in sheet.merged_cells)
            yield sheet.name, _grid(name, rows, merged)


def _as_text(value: object, number_format: str | None) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        # Excel keeps 15 digits, and shows 7 as 007 under the format 000.
        text = f"{value:.15g}"
        padded = number_format and set(number_format) == {"0"} and text.isdecimal()
        return text.zfill(len(number_format or "")) if padded else StoredNumber(text)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return clean_cell(str(value))


def _grid(
    name: str, rows: dict[int, list[str | None]], merged: Iterable[tuple[int, int, int]]
) -> Grid:
    """A cell merged over several rows, given as (top, bottom, column), counts for each of them."""
    spanned, last = 0, max(rows, default=0)
    for top, bottom, column in merged:
        value = rows.get(top, [])[column : column + 1]
        for number in range(top + 1, min(bottom, last) + 1):
            spanned += 1
            check_size(name, cells=spanned)
            if value and any(cells := rows.get(number, [])):
                spanned += max(0, column + 1 - len(cells))
                cells += [None] * (column + 1 - len(cells))
                cells[column] = value[0]
    grid = Grid(name)
    for number in sorted(rows):
        grid.add(number, [cell or "" for cell in rows[number]])
    return grid
