"""`photic calibrate`: prints the path of the new lux table."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--study",
        type=Path,
        default=Path(),
        metavar="DIR",
        help="where rig.toml is (default: here)",
    )
    parser.add_argument(
        "--output", choices=("light", "probe"), default="light", help="which light (default: light)"
    )


def run(arguments: argparse.Namespace) -> int:
    from paradigms.doctor import calibrate_light

    print(calibrate_light(arguments.study, output=arguments.output))
    return 0
