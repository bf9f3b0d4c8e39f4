"""photic check"""

import argparse
import sys


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paradigm", help="a name from `photic list`, or the path of a script")
    parser.add_argument("conditions", nargs="?", metavar="CSV", help="default: the shipped file")


def run(arguments: argparse.Namespace) -> int:
    from paradigms.engine import check_conditions, load_paradigm

    checked = check_conditions(load_paradigm(arguments.paradigm), arguments.conditions)
    print(checked.conditions.as_csv(), end="")
    print(checked, file=sys.stderr)
    return 0
