"""The command-line options of a run, which scripts and `photic run` share."""

import argparse
from typing import Any

_SWITCHES = {
    "resume": "go on with this session's unfinished run, in the same order",
    "simulate": "use the simulated rig and participant",
    "fast": "simulate on a virtual clock, as fast as the computer can",
    "window": "show the window during a simulated run",
    "pilot": "a short windowed run, kept apart from the data",
}


def add_run_options(parser: argparse.ArgumentParser, *, required: bool) -> None:
    parser.add_argument("--study", required=required, metavar="DIR", help="made if need be")
    parser.add_argument("--participant", required=required, metavar="ID")
    parser.add_argument("--session", required=required, metavar="N")
    parser.add_argument("--conditions", metavar="CSV", help="default: the file beside the script")
    parser.add_argument("--seed", type=int, metavar="N", help="default: drawn, and recorded")
    parser.add_argument("--eeg", metavar="SOURCE", help="lsl:NAME, or a recording to replay")
    for name, meaning in _SWITCHES.items():
        parser.add_argument(f"--{name}", action="store_true", help=meaning)


def run_options(arguments: argparse.Namespace) -> dict[str, Any]:
    names = ("study", "participant", "session", "conditions", "seed", "eeg", *_SWITCHES)
    return {name: getattr(arguments, name) for name in names}
