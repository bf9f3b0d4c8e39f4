"""`photic plan`: people, sessions and trials for a target precision, reliability or power."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from photic.errors import InputError

if TYPE_CHECKING:
    from analysis.planning import Components, Plan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    questions = parser.add_subparsers(metavar="QUESTION", required=True)

    icc = questions.add_parser("icc", help="people and trials for an ICC interval of a given width")
    icc.add_argument("--width", type=float, required=True, help="full width of the interval")
    icc.add_argument("--sessions", type=int, default=2, metavar="N", help="default: 2")
    icc.add_argument("--confidence", type=float, default=0.95, help="default: 0.95")
    _add_variances(icc).add_argument("--icc", type=float, help="the ICC you expect")
    icc.set_defaults(make_plans=_icc)

    reliability = questions.add_parser("reliability", help="sessions and repeats for a reliability")
    reliability.add_argument("--target", type=float, default=0.8, help="default: 0.8")
    _add_variances(reliability)
    reliability.set_defaults(make_plans=_reliability)

    power = questions.add_parser("power", help="power of a contrast against the number of people")
    source = power.add_mutually_exclusive_group(required=True)
    source.add_argument("--effect", type=float, metavar="DZ", help="the effect you expect")
    source.add_argument("--pilot", type=Path, metavar="STUDY", help="an analysed study folder")
    source.add_argument("--simulate", metavar="PARADIGM", help="run a simulated pilot")
    power.add_argument("--power", type=float, default=0.8, help="default: 0.8")
    power.add_argument("--alpha", type=float, default=0.05, help="default: 0.05")
    power.add_argument("--contrast", metavar="TEXT", help="part of its title (default: main ones)")
    power.add_argument("--task", help="only this task of the pilot")
    simulated = power.add_argument_group("with --simulate")
    simulated.add_argument("--conditions", type=Path, metavar="CSV")
    simulated.add_argument("--simulation", type=Path, metavar="TOML", help="the people's settings")
    simulated.add_argument("--people", type=int, default=8, metavar="N", help="default: 8")
    simulated.add_argument("--seed", type=int, default=0, metavar="N")
    power.set_defaults(make_plans=_power)


def run(arguments: argparse.Namespace) -> int:
    print(*arguments.make_plans(arguments), sep="\n\n")
    return 0


def _add_variances(parser: argparse.ArgumentParser) -> "argparse._MutuallyExclusiveGroup":
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--variances", type=float, nargs=3, metavar=("TRUE", "SESSION", "RESIDUAL"))
    source.add_argument("--pilot", type=Path, metavar="TABLE", help="a row for each measurement")
    columns = parser.add_argument_group("with --pilot")
    for name, default in (("subject", "participant"), ("session", "session"), ("value", "value")):
        columns.add_argument(
            f"--{name}", default=default, metavar="COL", help=f"default: {default}"
        )
    columns.add_argument(
        "--where", action="append", default=[], metavar="COL=TEXT", help="only these rows"
    )
    return source


def _components(arguments: argparse.Namespace) -> "Components":
    from analysis.planning import Components, components_of_pilot

    if arguments.variances:
        return Components(*arguments.variances)
    return components_of_pilot(
        arguments.pilot,
        subject=arguments.subject,
        session=arguments.session,
        value=arguments.value,
        where=dict(text.partition("=")[::2] for text in arguments.where),
    )


def _icc(arguments: argparse.Namespace) -> "list[Plan]":
    from analysis.planning import plan_icc_interval

    expected = _components(arguments) if arguments.icc is None else arguments.icc
    options = {"sessions": arguments.sessions, "confidence": arguments.confidence}
    return [plan_icc_interval(expected, arguments.width, **options)]


def _reliability(arguments: argparse.Namespace) -> "list[Plan]":
    from analysis.planning import plan_reliability

    return [plan_reliability(_components(arguments), arguments.target)]


def _power(arguments: argparse.Namespace) -> "list[Plan]":
    from analysis.planning import plan_power, plan_power_from_study

    if arguments.simulate is None and (arguments.conditions or arguments.simulation):
        raise InputError("--conditions and --simulation need --simulate.")
    options = {"power": arguments.power, "alpha": arguments.alpha}
    if arguments.effect is not None:
        return [plan_power(arguments.effect, **options)]
    options["contrast"] = arguments.contrast
    if arguments.pilot:
        return plan_power_from_study(arguments.pilot, task=arguments.task, **options)

    from participants.simulated import Parameters
    from photic.settings import read_settings
    from photic_cli.simulated_pilot import plan_power_by_simulation

    return plan_power_by_simulation(
        arguments.simulate,
        conditions=arguments.conditions,
        simulation=arguments.simulation and read_settings(arguments.simulation, Parameters),
        people=arguments.people,
        seed=arguments.seed,
        **options,
    )
