"""photic run"""

import argparse

from paradigms.engine import load_paradigm, run_paradigm
from paradigms.engine.options import add_run_options, run_options

STOPPED = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paradigm", help="a name from `photic list`, or the path of a script")
    add_run_options(parser, required=True)


def run(arguments: argparse.Namespace) -> int:
    paradigm = load_paradigm(arguments.paradigm, arguments.study)
    outcome = run_paradigm(paradigm, **run_options(arguments))
    print(outcome)
    return 0 if outcome.finished else STOPPED
