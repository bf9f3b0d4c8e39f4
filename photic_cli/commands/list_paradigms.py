"""photic list"""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """There are none."""


def run(arguments: argparse.Namespace) -> int:
    from paradigms.engine import shipped_paradigms

    for paradigm in shipped_paradigms():
        print(f"{paradigm.name:22}{paradigm.summary}")
    return 0
