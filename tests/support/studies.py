"""Small studies with known contents, written straight to disk."""

import numpy as np

from closedloop.stream import Chunk, StreamInfo
from participants.study import RunRecord, Study

SFREQ = 100.0
# As cheap as a recipe can be, for tests of the machinery around recipes.
LEVEL_RECIPE = """
import pandas as pd
from analysis.cleaning import Cleaning
from analysis.pipeline import Recipe

def measure(recording, results):
    level = 1e6 * recording.data.std()
    results.table("level", pd.DataFrame({"level_uv": [level]}), units={"level_uv": "µV"})

def summarise(group, section):
    section.effect("Level", group.table("level"), value="level_uv", unit="µV", main=True)

RECIPE = Recipe("Level", measure, summarise, cleaning=Cleaning(high_pass_hz=0, low_pass_hz=0))
"""


def add_run(root, participant, session="1", task="rest", *, conditions=None, simulated=False):
    """One imported run: 10 s of each condition, with its 10 Hz amplitude in µV, on O1 and O2."""
    conditions = conditions or {"eyes_closed": 20.0, "eyes_open": 10.0}
    random = np.random.default_rng([int(participant, 36), int(session)])
    times = np.arange(round(10 * SFREQ * len(conditions))) / SFREQ
    amplitude = np.repeat(list(conditions.values()), round(10 * SFREQ))
    samples = 1e-6 * (amplitude * np.cos(20 * np.pi * times) + random.normal(size=(2, len(times))))
    writer = Study.create(root).start_run(
        participant,
        session,
        task,
        stream=StreamInfo("test", ("O1", "O2"), SFREQ),
        start=0.0,
        record=RunRecord(simulated=simulated, status="finished"),
        columns={"block": "Block", "condition": "Condition"},
        planned_seconds=len(times) / SFREQ,
        line_frequency=None,
        threaded=False,
    )
    with writer:
        writer.add_samples(Chunk(samples, times))
        for index, name in enumerate(conditions):
            fields = {"block": 1, "condition": name}
            writer.add_event(10.0 * index, name, duration=10.0, fields=fields)
    return writer.files


def use_recipe(root, source=LEVEL_RECIPE, task="rest", more=""):
    (root / "recipe.py").write_text(source, encoding="utf-8")
    (root / "analysis.toml").write_text(f'{more}\n[tasks.{task}]\nrecipe = "recipe.py"\n')
