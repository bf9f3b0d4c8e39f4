"""`photic analyse`: everything in a study, to tables and a report."""

import argparse
import sys
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY", help="the study folder")
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs", type=int, metavar="N", help="processes to use (default: one a core, up to 8)"
    )
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on the Dask cluster at tcp://HOST:PORT"
    )


def run(arguments: argparse.Namespace) -> int:
    from analysis.pipeline import analyse

    result = analyse(arguments.study, jobs=arguments.jobs, scheduler=arguments.scheduler)
    for failure in result.failures:
        print(f"{failure.label} was not analysed. {failure.message}", file=sys.stderr)
    print(result.report)
    return 1 if result.failures else 0
