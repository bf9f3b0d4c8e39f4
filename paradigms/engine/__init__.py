"""Reads a conditions file and runs it on a rig. A paradigm script imports from here."""

from closedloop.phase import EstimatorName
from paradigms.engine.catalogue import load_paradigm, shipped_paradigms
from paradigms.engine.checking import check_conditions
from paradigms.engine.column_types import Frequency, Lux, Milliseconds, Seconds, SecondsOrZero
from paradigms.engine.demo import simulate_demo
from paradigms.engine.launch import run_paradigm
from paradigms.engine.paradigm import Paradigm
from paradigms.engine.request import Outcome, Request
from paradigms.engine.results import Results
from paradigms.engine.run import Run
from paradigms.engine.scaffold import new_study
from paradigms.engine.sequences import shares_with_entropy, shuffled
from paradigms.engine.timeline import Trial
from photic.tables import Between, CellError

__all__ = [
    "Between",
    "CellError",
    "EstimatorName",
    "Frequency",
    "Lux",
    "Milliseconds",
    "Outcome",
    "Paradigm",
    "Request",
    "Results",
    "Run",
    "Seconds",
    "SecondsOrZero",
    "Trial",
    "check_conditions",
    "load_paradigm",
    "new_study",
    "run_paradigm",
    "shares_with_entropy",
    "shipped_paradigms",
    "shuffled",
    "simulate_demo",
]
