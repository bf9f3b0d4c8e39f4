"""The filled rows of a sheet, before it is known which of them is the header."""

from collections.abc import Collection
from dataclasses import dataclass, field

from photic.tables.cells import looks_numeric
from photic.tables.limits import check_size
from photic.tables.spelling import name_key

TITLE_ROWS = 50


@dataclass
class Grid:
    """`rows` pairs each row's number in a spreadsheet with its cells."""

    name: str
    delimiter: str = ""
    rows: list[tuple[int, list[str]]] = field(default_factory=list)
    _cells: int = 0

    def add(self, number: int, cells: list[str]) -> None:
        """Keep a row unless it is empty."""
        if any(cells):
            self.rows.append((number, cells))
            self._cells += len(cells)
            check_size(self.name, rows=len(self.rows) - 1, cells=self._cells)

    def find_header(self, expected: Collection[str]) -> tuple[int, int]:
        """The header's index in `rows`, and how many of the expected names it holds."""
        keys = {name_key(name) for name in expected}
        top = self.rows[:TITLE_ROWS]
        matches = [len(keys & {name_key(cell) for cell in set(cells)}) for _, cells in top]
        if any(matches):
            return matches.index(max(matches)), max(matches)
        return self._first_row_below_title(), 0

    def _first_row_below_title(self) -> int:
        """A title is narrower than the row of names below it, and a lone cell or set apart."""
        widest, only_lone_cells, previous = 0, True, 0
        for index, (number, cells) in enumerate(self.rows[:TITLE_ROWS]):
            filled = [cell for cell in cells if cell]
            set_apart = only_lone_cells or number > previous + 1
            if index and len(filled) > widest:
                if set_apart and not any(map(looks_numeric, filled)):
                    return index
                if not only_lone_cells:
                    break
            elif index and len(filled) == widest > 1:
                break
            widest = max(widest, len(filled))
            only_lone_cells &= len(filled) == 1 or cells[0].startswith("#")
            previous = number
        return 0
