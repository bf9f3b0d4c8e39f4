"""`photic simulate`: a model and its sweeps."""

import argparse
import logging
from pathlib import Path

from photic.errors import InputError
from photic.tables import parse_number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model",
        metavar="MODEL",
        help="jansen_rit, fixed_point, limit_cycle, lorenz or erp_reliability",
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="write tables and figures here")
    parser.add_argument(
        "--sweep",
        action="append",
        default=[],
        metavar="NAME",
        help="only this sweep (may be repeated): lag, intensity, filter_width, filter_centre or "
        "phase_error; for erp_reliability, jitter_ms or trial_sd",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a parameter of the model (may be repeated), such as intensity=1000",
    )
    parser.add_argument(
        "--repeats", type=int, metavar="N", help="default: 10 for the lag and ERP sweeps, else 2"
    )
    parser.add_argument(
        "--seconds", type=float, default=200.0, help="length of a run of alpha (default: 200)"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N")
    parser.add_argument("--jobs", type=int, metavar="N", help="threads (default: one a core)")


def run(arguments: argparse.Namespace) -> int:
    from analysis.simulation import simulate

    tables = simulate(
        arguments.model,
        out=arguments.out,
        only=arguments.sweep,
        changes=dict(map(_change, arguments.set)),
        repeats=arguments.repeats,
        seconds=arguments.seconds,
        seed=arguments.seed,
        jobs=arguments.jobs,
    )
    for name, table in tables.items():
        print(name, table.round(2).to_string(index=False, na_rep="n/a"), "", sep="\n")
    if arguments.out:
        logging.getLogger("photic").info("Tables and figures are in %s", arguments.out)
    return 0


def _change(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        number = parse_number(value)
    except InputError as error:
        raise InputError(f"--set {text}: {error} Write NAME=NUMBER.") from None
    return name.strip(), int(number) if number.is_integer() else number
