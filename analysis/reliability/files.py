"""The reliability of a table that a person made, in any program."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from analysis.reliability.tables import icc_table
from photic.errors import InputError
from photic.tables import read_table

_MOST_LISTED = 10


def icc_of_file(
    path: str | Path,
    *,
    subject: str,
    session: str,
    value: str,
    by: Sequence[str] = (),
    bootstraps: int = 1600,
) -> pd.DataFrame:
    """`icc_table` of a long CSV, TSV or Excel table, with a note if any rows were averaged."""
    table = read_table(Path(path), expected=(subject, session, value, *by))
    *labels, scores = [table.require_column(name) for name in (subject, session, *by, value)]
    if len({*labels, scores}) <= len(labels):
        raise InputError("The subject, session, value and groups must be different columns.")
    unlabelled = [
        f"{table.place(row.number, name)}: the cell is empty. Fill it or delete the row."
        for row in table.rows
        for name in labels[:2]
        if not row.cells[name].strip()
    ]
    if unlabelled:
        raise InputError(*unlabelled[:_MOST_LISTED])
    if not table.rows:
        raise InputError(f"{table.name} has no rows under its header.")
    data = pd.DataFrame({name: [row.cells[name].strip() for row in table.rows] for name in labels})
    data[scores] = pd.Series(table.numbers(scores), dtype=float)
    result = icc_table(
        data,
        subject=labels[0],
        session=labels[1],
        by=labels[2:],
        value=scores,
        bootstraps=bootstraps,
    )
    if repeats := int(data.dropna().duplicated(labels).sum()):
        note = f"Rows that repeat a person and session, and were averaged with it: {repeats}."
        result["note"] = (result["note"] + " " + note).str.strip()
    return result
