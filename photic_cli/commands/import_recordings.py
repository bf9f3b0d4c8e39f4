"""`photic import`: bring the recordings of a manifest into a study."""

import argparse
import sys
from pathlib import Path

from photic_cli.dispatch import INPUT_MISTAKE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "manifest",
        type=Path,
        help="a table with the columns file, participant, session and task, and optionally "
        "condition, events, channels, stream, scale and line_frequency",
    )
    parser.add_argument(
        "--study", type=Path, required=True, metavar="DIR", help="the study; made if need be"
    )


def run(arguments: argparse.Namespace) -> int:
    from analysis.importing import import_recordings

    outcome = import_recordings(arguments.manifest, arguments.study)
    for new in outcome.runs:
        print(new.header)
    print(
        f"{len(outcome.runs)} imported, {len(outcome.present)} already in the study, "
        f"{len(outcome.failures)} failed.",
        file=sys.stderr,
    )
    return INPUT_MISTAKE if outcome.failures else 0
