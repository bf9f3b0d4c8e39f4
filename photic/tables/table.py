"""A table of text, with what is needed to read its numbers and to point at a cell."""

from dataclasses import dataclass
from functools import cached_property

from photic.errors import InputError
from photic.tables.cells import MISSING, decimal_marks, parse_number
from photic.tables.limits import refuse
from photic.tables.spelling import name_key, suggestion


@dataclass(frozen=True)
class TableRow:
    """`number` is the row's number in a spreadsheet. `cells` holds text, by column."""

    number: int
    cells: dict[str, str]


@dataclass(frozen=True)
class Table:
    """The named columns and the filled rows of the file `name`. A workbook has no delimiter."""

    name: str
    columns: tuple[str, ...]
    rows: tuple[TableRow, ...]
    delimiter: str = ""

    def place(self, row: int, column: str) -> str:
        """The start of a message about one cell."""
        return f"{self.name}, row {row}, column {column}"

    def find_column(self, name: str) -> str | None:
        """The heading that is `name`, but for case, spaces and punctuation."""
        if name in self.columns:
            return name
        key = name_key(name)
        return next((column for column in self.columns if name_key(column) == key), None)

    def require_column(self, name: str) -> str:
        """As `find_column`, but a missing column is an InputError."""
        column = self.find_column(name)
        if column is None:
            raise InputError(
                f'{self.name} has no column "{name}". {suggestion(name, self.columns)}'
            )
        return column

    def numbers(self, name: str) -> list[float | None]:
        """A column's numbers, with None for an empty cell, `n/a`, `NA` or `NaN`."""
        column = self.require_column(name)
        mark = self.decimal_mark(column)
        numbers, problems = [], []
        for row in self.rows:
            text = row.cells[column]
            try:
                numbers.append(None if text.casefold() in MISSING else parse_number(text, mark))
            except InputError as error:
                problems.append(f"{self.place(row.number, column)}: {error}")
        refuse(problems)
        return numbers

    def decimal_mark(self, column: str) -> str | None:
        """The mark shown by the column's other numbers, or else the table's; None if in doubt."""
        marks = self._marks[column] or set().union(*self._marks.values())
        if not marks:
            # Semicolons come from countries where 1.074 can be a thousand.
            return None if self.delimiter == ";" and len(self.columns) > 1 else "."
        return next(iter(marks)) if len(marks) == 1 else None

    @cached_property
    def _marks(self) -> dict[str, set[str]]:
        return {
            column: decimal_marks(row.cells[column] for row in self.rows) for column in self.columns
        }
