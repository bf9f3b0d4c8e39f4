"""The people of a study: screening, enrolment, counterbalancing, their plan, and withdrawal."""

from participants.people.enrolment import add_participant, counterbalanced, enrolled, next_id
from participants.people.questions import QUESTIONS, Question, read_answers
from participants.people.screening import Screening, record_screening, screening_of
from participants.people.session_plan import Step, next_step, progress, read_plan
from participants.people.withdrawal import holdings, withdraw

__all__ = [
    "QUESTIONS",
    "Question",
    "Screening",
    "Step",
    "add_participant",
    "counterbalanced",
    "enrolled",
    "holdings",
    "next_id",
    "next_step",
    "progress",
    "read_answers",
    "read_plan",
    "record_screening",
    "screening_of",
    "withdraw",
]
