"""photic demo"""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", default="photic-demo", metavar="DIR", help="default: %(default)s")


def run(arguments: argparse.Namespace) -> int:
    from analysis.pipeline import analyse
    from paradigms.engine import simulate_demo

    analysis = analyse(simulate_demo(arguments.out).root)
    print(analysis.report)
    return 1 if analysis.failures else 0
