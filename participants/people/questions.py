"""The screening questions, and what their answers mean."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from photic.errors import InputError
from photic.tables import parse_boolean, parse_number, read_rows
from photic.tables.spelling import suggestion

Section = Literal["light", "tms"]
Answer = bool | float | str | None

# Either form of the State-Trait Anxiety Inventory; Streicher (2020) excluded scores above 60.
ANXIETY_RANGE = (20, 80)
HIGHEST_ANXIETY = 60


@dataclass(frozen=True)
class Question:
    """Any yes excludes a person from `section`; one that is `for_both`, from light and TMS."""

    key: str
    text: str
    section: Section
    kind: Literal["yes_no", "number"] = "yes_no"
    for_both: bool = False

    def excludes(self, answer: Answer) -> bool | None:
        """Whether this answer excludes the person; None if it is blank."""
        text = "" if answer is None else str(answer).strip()
        if not text:
            return None
        if self.kind == "yes_no":
            return parse_boolean(text)
        score = parse_number(text)
        low, high = ANXIETY_RANGE
        if not low <= score <= high:
            raise InputError(f"{text} is not a possible score. Give the total, {low} to {high}.")
        return score > HIGHEST_ANXIETY


QUESTIONS = (
    Question(
        "seizure",
        "Have you ever had a seizure, fit or convulsion, or been told that you have epilepsy?",
        "light",
        for_both=True,
    ),
    Question(
        "family_epilepsy",
        "Does a parent, brother, sister or child of yours have epilepsy?",
        "light",
        for_both=True,
    ),
    Question(
        "light_reaction",
        "Have flashing lights, screens or stripes ever made you jerk, go blank or feel ill?",
        "light",
    ),
    Question("migraine", "Do you get migraines that light can set off?", "light"),
    Question(
        "anxiety_score",
        "Total score on the State-Trait Anxiety Inventory (20 to 80), which is given separately",
        "light",
        kind="number",
    ),
    Question(
        "blackout",
        "Have you ever fainted, blacked out or had a seizure?",
        "tms",
    ),
    Question(
        "brain_condition",
        "Have you had a stroke, a serious head injury, brain surgery or a disease of the brain?",
        "tms",
    ),
    Question(
        "metal",
        "Is there metal in your head or neck, such as a clip, plate or splinter (not fillings)?",
        "tms",
    ),
    Question(
        "implant",
        "Do you have an implanted device: a pacemaker, cochlear implant, stimulator or pump?",
        "tms",
    ),
    Question("hearing", "Do you have hearing loss, or ringing in your ears?", "tms"),
    Question(
        "medication",
        "Do you take, or have you just stopped, a medicine or drug that acts on the brain?",
        "tms",
    ),
    Question("pregnancy", "Are you pregnant, or could you be?", "tms"),
    Question(
        "sleep_alcohol",
        "In the last day, have you slept far less than usual, or drunk heavily?",
        "tms",
    ),
    Question("tms_reaction", "Have you ever reacted badly to TMS?", "tms"),
)


def judge(
    answers: Mapping[str, Answer], *, passed_light: bool
) -> tuple[dict[Section, bool | None], list[str]]:
    """Passed, failed or None (incomplete) for each section that the answers bear on; and mistakes.

    With mistakes, only the failed sections are given. The questions that are `for_both` may be
    left blank for TMS only by someone who has `passed_light`, and so has said no to them.
    """
    keys = [question.key for question in QUESTIONS]
    problems = [
        f'There is no screening question "{key}". {suggestion(key, keys)}'
        for key in answers
        if key not in keys
    ]
    exclusions: dict[Section, list[bool | None]] = {"light": [], "tms": []}
    for question in QUESTIONS:
        try:
            excluded = question.excludes(answers.get(question.key))
        except InputError as error:
            problems.append(f"Screening, {question.key}: {error}")
            continue
        carries_over = excluded or (excluded is None and not passed_light)
        for section, found in exclusions.items():
            if section == question.section or (question.for_both and carries_over):
                found.append(excluded)
    results = {
        section: False if any(found) else None if None in found else True
        for section, found in exclusions.items()
        if any(found) or (False in found and not problems)
    }
    return results, problems


@dataclass(frozen=True)
class _AnswerRow:
    question: str
    answer: str | None


def read_answers(path: Path) -> dict[str, Answer]:
    """One person's answers, from a table with the columns `question` (its key) and `answer`."""
    answers: dict[str, Answer] = {}
    for row in read_rows(path, _AnswerRow):
        key = row.value.question.lower()
        if key in answers:
            raise InputError(f'{path.name}, row {row.number}: "{key}" is answered twice. Keep one.')
        answers[key] = row.value.answer
    return answers
