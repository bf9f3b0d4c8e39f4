"""Small simulated studies of the stimulation paradigms, analysed without writing a report."""

from dataclasses import replace
from importlib import import_module

import pandas as pd

from analysis.pipeline import Settings
from analysis.pipeline.loading import load_recording, usable_runs
from paradigms.engine import load_paradigm, run_paradigm
from participants.simulated import Parameters
from participants.study import Study, task_label
from tests.support.recipes import run_recipe

PLANTED = Parameters(sfreq=125, trait_spread=0.5)
NOTHING = PLANTED.without_effects()


def simulate_study(folder, name, rows, *, people=6, sessions=1, simulation=PLANTED, first=1):
    """`rows` are those of the conditions file; None is the shipped one."""
    options = {"simulate": True, "fast": True, "simulation": simulation, "study": folder}
    if rows:
        options["conditions"] = Study.create(folder).root / f"{name}.csv"
        pd.DataFrame(rows, dtype=object).to_csv(options["conditions"], index=False)
    for person in range(first, first + people):
        for session in range(1, sessions + 1):
            who = {"participant": f"{person:02d}", "session": str(session)}
            run_paradigm(load_paradigm(name), seed=10 * person + session, **who, **options)
    return folder


def recordings_of(folder, name, *, settings=None, options=None, **cleaning):
    """The study's recordings of a paradigm, with its recipe's cleaning but for these changes."""
    recipe, sessions = import_module(f"analysis.recipes.{name}").RECIPE, {}
    for run in Study.open(folder).runs(task=task_label(name)):
        sessions.setdefault((run.participant, run.session), []).append(run)
    chosen = recipe.options(**options or {}) if recipe.options else None
    cleaning = replace(recipe.cleaning, **cleaning)
    return [
        load_recording(usable_runs(runs), cleaning, settings or Settings(), chosen)
        for runs in sessions.values()
    ]


def analysed(folder, name, *, figures=False, **changes):
    """ICA, which has tests of its own, is left out for speed."""
    recordings = recordings_of(folder, name, **{"eye_ica": False} | changes)
    recipe = import_module(f"analysis.recipes.{name}").RECIPE
    return run_recipe(recipe, recordings, figures=figures)
