import datetime
import sys

import openpyxl
import pytest

from photic.errors import InputError
from photic.tables import read_table


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def saved(book, folder, **options):
    book.save(folder / "book.xlsx")
    return read_table(folder / "book.xlsx", **options)


def test_cells_read_as_the_sheet_shows_them(tmp_path):
    book = workbook(
        ["Title"], [], [None, *"abcdef"], [None, 7, "007", 0.1 + 0.2, True, 1.074, "NA"]
    )
    book.active["B4"].number_format = "000"
    table = saved(book, tmp_path)
    (row,) = table.rows
    assert (row.number, list(row.cells.values())) == (
        4,
        ["007", "007", "0.3", "TRUE", "1.074", "NA"],
    )
    assert table.numbers("e") == [1.074]


@pytest.mark.parametrize(
    ("value", "cause"),
    [("=1+1", "not evaluated"), (datetime.date(2024, 5, 10), "date"), ("1,074", "ambiguous")],
)
def test_a_cell_that_holds_no_sure_number_is_never_taken_for_one(tmp_path, value, cause):
    with pytest.raises(InputError, match=f"row 2, column b.*{cause}"):
        saved(workbook(["a", "b"], [1, value]), tmp_path).numbers("b")


def test_a_cell_merged_downwards_counts_for_each_row(tmp_path):
    book = workbook(["a", "b"], [1, 5], [2], [3])
    book.active.merge_cells("B2:B3")
    assert saved(book, tmp_path).numbers("b") == [5, 5, None]


def test_the_visible_sheet_with_the_expected_columns_is_read(tmp_path, caplog):
    book = workbook(["Read me first"])
    for title, state, lux in (("old", "hidden", 1), ("new", "visible", 2)):
        sheet = book.create_sheet(title)
        sheet.sheet_state, sheet["A1"], sheet["A2"] = state, "lux", lux
    assert saved(book, tmp_path, expected=["lux"]).numbers("lux") == [2]
    assert 'Only "new" is read' in caplog.text


def test_an_absent_library_is_named(tmp_path, monkeypatch):
    workbook(["a"]).save(tmp_path / "book.xlsx")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"needs the package openpyxl.*CSV"):
        read_table(tmp_path / "book.xlsx")


def test_a_stored_number_is_sure_where_the_same_digits_as_text_are_not(tmp_path):
    table = saved(workbook(["stored", "typed", "duty"], [1.074, "1.074", "0,5"]), tmp_path)
    assert table.numbers("stored") == [1.074]
    with pytest.raises(InputError, match="ambiguous"):
        table.numbers("typed")
