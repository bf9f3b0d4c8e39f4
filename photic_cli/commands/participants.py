"""`photic participants`: list, add, screen and withdraw people."""

from __future__ import annotations

import argparse
import csv
import sys
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from photic.errors import InputError

if TYPE_CHECKING:
    from participants.people import Screening, Step
    from participants.people.questions import Answer

_RESULTS = {True: "passed", False: "failed", None: "not screened"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Accepted before or after the action; SUPPRESS keeps the one from undoing the other.
    study = argparse.ArgumentParser(add_help=False)
    for each, default in ((parser, Path()), (study, argparse.SUPPRESS)):
        each.add_argument(
            "--study", type=Path, default=default, metavar="DIR", help="default: this folder"
        )
    parser.set_defaults(act=_list, participant=None)
    actions = parser.add_subparsers(metavar="ACTION")

    def action(name: str, summary: str) -> argparse.ArgumentParser:
        return actions.add_parser(name, help=summary, description=summary, parents=[study])

    listing = action("list", "show screening, what is done and what comes next (the default)")
    listing.add_argument("participant", nargs="?", help="show this person's plan in full")
    add = action("add", "put a person on the roster, and print their ID")
    add.add_argument("participant", nargs="?", help="a pseudonym; default: the next number")
    add.set_defaults(act=_add)
    action("questions", "print the screening form as CSV").set_defaults(act=_questions)
    screen = action("screen", "ask the screening questions, and record pass or fail")
    screen.add_argument("participant")
    screen.add_argument("--tms", action="store_true", help="also ask the TMS questions")
    screen.add_argument("--answers", type=Path, metavar="CSV", help="the form, filled in")
    screen.add_argument(
        "--answer", nargs="+", action="extend", default=[], metavar="KEY=VALUE", help="seizure=no"
    )
    screen.set_defaults(act=_screen)
    withdraw = action("withdraw", "delete a person and all their data")
    withdraw.add_argument("participant")
    withdraw.add_argument("--yes", action="store_true", help="do not ask for confirmation")
    withdraw.set_defaults(act=_withdraw)


def run(arguments: argparse.Namespace) -> int:
    return int(arguments.act(arguments))


def _list(arguments: argparse.Namespace) -> int:
    from participants import people
    from participants.study import Study, label

    study = Study.open(arguments.study)
    everyone = people.enrolled(study)
    if arguments.participant is not None:
        person = label(arguments.participant, "participant")
        if person not in everyone:
            raise InputError(f"sub-{person} is not on the roster. Use `photic participants add`.")
        print(_describe(person, people.screening_of(study, person)))
        rows = [("session", "paradigm", "conditions", "state")]
        for step in people.progress(study, person):
            state = step.state + " (simulated)" * step.simulated
            rows.append((step.session, step.paradigm, step.conditions, state))
        _print_columns(rows)
        return 0
    overview = [("participant", "light", "tms", "next", "done")]
    for person in everyone:
        screening, coming = people.screening_of(study, person), people.next_step(study, person)
        done = [step for step in people.progress(study, person) if step.state == "done"]
        results = (_RESULTS[screening.light], _RESULTS[screening.tms])
        overview.append((person, *results, _names([coming] if coming else []), _names(done)))
    _print_columns(overview)
    return 0


def _names(steps: list[Step]) -> str:
    def name(step: Step) -> str:
        return (
            step.paradigm
            + " (simulated)" * step.simulated
            + " (resume)" * (step.state == "started")
        )

    sessions = groupby(steps, key=lambda step: step.session)
    return "; ".join(f"ses-{key}: {', '.join(map(name, group))}" for key, group in sessions) or "-"


def _print_columns(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def _describe(person: str, screening: Screening) -> str:
    sections = (
        ("light", screening.light, screening.light_date),
        ("TMS", screening.tms, screening.tms_date),
    )
    results = (
        f"{name} {'incomplete' if passed is None else _RESULTS[passed]} on {date}"
        if date
        else f"{name} not screened"
        for name, passed, date in sections
    )
    return f"sub-{person}: {', '.join(results)}."


def _add(arguments: argparse.Namespace) -> int:
    from participants.people import add_participant
    from participants.study import Study

    print(add_participant(Study.create(arguments.study), arguments.participant))
    return 0


def _questions(_: argparse.Namespace) -> int:
    from participants.people import QUESTIONS

    table = csv.writer(sys.stdout, lineterminator="\n")
    table.writerow(("question", "answer", "section", "text"))
    table.writerows((each.key, "", each.section, each.text) for each in QUESTIONS)
    return 0


def _screen(arguments: argparse.Namespace) -> int:
    from participants.people import read_answers, record_screening
    from participants.study import Study, label

    person = label(arguments.participant, "participant")
    # A fail recorded in a new study would leave the real one with its earlier pass.
    study = Study.open(arguments.study)
    answers = read_answers(arguments.answers) if arguments.answers else {}
    for pair in arguments.answer:
        key, equals, answer = pair.partition("=")
        if not equals:
            raise InputError(f'--answer "{pair}" needs the form KEY=VALUE, such as seizure=no.')
        if answers.get(key):
            raise InputError(f'"{key}" is answered twice. Give it once.')
        answers[key] = answer
    answers = answers or _interview(tms=arguments.tms)
    if not any(answers.values()):
        raise InputError("No question was answered, so nothing was recorded.")
    print(_describe(person, record_screening(study, person, answers)))
    return 0


def _interview(*, tms: bool) -> dict[str, Answer]:
    from participants.people import QUESTIONS

    answers: dict[str, Answer] = {}
    exclusions: dict[str, Answer] = {}
    for question in QUESTIONS:
        while question.key not in answers and (tms or question.section != "tms"):
            prompt = question.text + (" (yes/no)" if question.kind == "yes_no" else ":")
            try:
                answer = _ask(prompt, "Give the answers with --answers or --answer.")
            except (InputError, KeyboardInterrupt):
                if not exclusions:
                    raise
                print("\nStopped, but an answer that excludes is recorded.", file=sys.stderr)
                return exclusions
            try:
                if question.excludes(answer):
                    exclusions[question.key] = answer
                answers[question.key] = answer
            except InputError as error:
                print(error, file=sys.stderr)
    return answers


def _withdraw(arguments: argparse.Namespace) -> int:
    from participants.people import holdings, withdraw
    from participants.study import Study, label

    study, person = Study.open(arguments.study), label(arguments.participant, "participant")
    paths = holdings(study, person)
    if not arguments.yes:
        doomed = ["their row in participants.tsv", *paths]
        print(f"Withdrawing sub-{person} deletes, for good:", *doomed, sep="\n  ", file=sys.stderr)
        typed = _ask(f"Type {person} to confirm:", "Add --yes to withdraw without being asked.")
        if typed.removeprefix("sub-") != person:
            print("Nothing was deleted.", file=sys.stderr)
            return 1
    deleted = withdraw(study, person)
    again = " Run `photic analyse` for results without them." * (study.derivatives in deleted)
    print(f"sub-{person} is withdrawn.{again}")
    return 0


def _ask(prompt: str, otherwise: str) -> str:
    print(prompt, end=" ", file=sys.stderr, flush=True)
    try:
        return input().strip()
    except (EOFError, OSError, RuntimeError):
        raise InputError(f"\nNo answer came, so nothing was changed. {otherwise}") from None
