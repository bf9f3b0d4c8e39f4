"""photic icc: the six intraclass correlations of a long table, as CSV."""

import argparse
import logging
import sys
from pathlib import Path

from photic.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", type=Path, help="CSV, TSV or Excel; a row per person and session")
    for name, holds in (("subject", "people"), ("session", "sessions"), ("value", "measure")):
        parser.add_argument(
            f"--{name}", required=True, metavar="COL", help=f"column of the {holds}"
        )
    parser.add_argument(
        "--by", action="append", default=[], metavar="COL", help="one result per value; repeatable"
    )
    parser.add_argument(
        "--full", action="store_true", help="add bootstrap intervals, the F test and the counts"
    )


def run(arguments: argparse.Namespace) -> int:
    from analysis.reliability import FEWEST_PEOPLE, icc_of_file
    from photic.tables import spreadsheet_safe

    result = icc_of_file(
        arguments.table,
        subject=arguments.subject,
        session=arguments.session,
        value=arguments.value,
        by=arguments.by,
        bootstraps=1600 if arguments.full else 0,
    )
    groups = list(result.columns[: len(arguments.by)])
    notes = [
        ": ".join([arguments.table.name, *row[groups], row["note"]])
        for _, row in result[result["note"] != ""].drop_duplicates([*groups, "note"]).iterrows()
    ]
    if ((result["participants"] < FEWEST_PEOPLE) | (result["sessions"] < 2)).all():
        raise InputError(*notes)
    for note in notes:
        logging.getLogger("photic").warning("%s", note)
    for name in groups:
        result[name] = result[name].map(spreadsheet_safe)
    shown = result if arguments.full else result[[*groups, "form", "icc", "ci_low", "ci_high"]]
    shown.to_csv(sys.stdout, index=False, lineterminator="\n")
    return 0
