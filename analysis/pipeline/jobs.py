"""The pieces of work in a study, worked out without loading any recipe."""

import pkgutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

from analysis import recipes
from analysis.pipeline.cache import Entry, code_version, digest, stamp
from analysis.pipeline.settings import SETTINGS_FILE, Settings, TaskSettings
from participants.study import RunFiles, Study, task_label
from photic.errors import InputError
from photic.tables.spelling import suggestion

SPECTRAL, EVENT_RELATED = "spectral", "event_related"


@dataclass(frozen=True)
class Treatment:
    """One recipe for one task. `recipe` is a module of `analysis.recipes`, or a file's path.

    An `extra` one follows another on the same task, and only where there are events.
    """

    task: str
    recipe: str
    settings: Settings
    own: TaskSettings
    extra: bool = False

    @property
    def name(self) -> str:
        return Path(self.recipe).stem

    @property
    def key(self) -> str:
        return self.task + "-events" * self.extra


@dataclass(frozen=True)
class RecordingJob:
    treatment: Treatment
    runs: tuple[RunFiles, ...]
    entry: Entry

    @property
    def label(self) -> str:
        first = self.runs[0]
        stem = f"sub-{first.participant}_ses-{first.session}_task-{first.task}"
        return stem + " (events)" * self.treatment.extra


@dataclass(frozen=True)
class GroupJob:
    treatment: Treatment
    study: tuple[RecordingJob, ...]
    entry: Entry

    @property
    def label(self) -> str:
        return f"task-{self.treatment.task} (group{', events' * self.treatment.extra})"


def cache_folder(study: Study) -> Path:
    return study.derivatives / ".cache"


def shipped_recipes() -> list[str]:
    modules = pkgutil.iter_modules(recipes.__path__)
    return [module.name for module in modules if not module.name.startswith("_")]


def treatments(study: Study, task: str, settings: Settings) -> list[Treatment]:
    """The recipe named in the settings, or the paradigm's, or the two that suit any task."""
    names = [name for name in settings.tasks if same_task(name, task)]
    if len(names) > 1:
        raise InputError(f"{SETTINGS_FILE}, tasks: {' and '.join(names)} are one task. Keep one.")
    own = settings.tasks[names[0]] if names else TaskSettings()
    # Without the other tasks' settings, changing those leaves this task's results in the cache.
    general = Treatment(task, SPECTRAL, replace(settings, tasks={}), own)
    if own.recipe and own.recipe.endswith(".py"):
        path = study.root / own.recipe
        if not path.is_file():
            raise InputError(f"{SETTINGS_FILE}, tasks.{task}.recipe: there is no file {path}.")
        return [replace(general, recipe=str(path))]
    shipped = shipped_recipes()
    for name in shipped:
        if same_task(name, own.recipe or task):
            return [replace(general, recipe=name)]
    if own.recipe:
        advice = suggestion(own.recipe, shipped)
        raise InputError(f"{SETTINGS_FILE}, tasks.{task}.recipe: no such recipe. {advice}")
    return [general, replace(general, recipe=EVENT_RELATED, extra=True)]


def same_task(one: str, other: str) -> bool:
    return task_label(one).lower() == task_label(other).lower()


def runs_to_analyse(study: Study) -> tuple[list[RunFiles], list[str]]:
    """The runs, and the simulated participants who are left out because there are real ones."""
    runs, real, simulated = study.runs(), [], set()
    for run in runs:
        with suppress(InputError):  # A damaged record is reported when its turn comes.
            if run.record.simulated:
                simulated.add(run)
            else:
                real.append(run)
    if not real:
        return runs, []
    return [run for run in runs if run not in simulated], sorted({r.participant for r in simulated})


def recording_jobs(
    study: Study, runs: Sequence[RunFiles], settings: Settings
) -> list[RecordingJob]:
    """A job for each recipe on each participant's session of each task."""
    tasks = {task: treatments(study, task, settings) for task in {run.task for run in runs}}
    jobs = []
    for (_, _, task), own in groupby(runs, lambda run: (run.participant, run.session, run.task)):
        parts = tuple(own)
        files = [stamp(path) for run in parts for path in run.paths]
        for treatment in tasks[task]:
            recipe = stamp(Path(treatment.recipe)) if treatment.recipe.endswith(".py") else None
            key = digest(code_version(), treatment, recipe, files)
            path = cache_folder(study) / f"sub-{parts[0].participant}_{key}.zip"
            jobs.append(RecordingJob(treatment, parts, Entry(path)))
    return jobs


def group_jobs(study: Study, done: Sequence[RecordingJob]) -> list[GroupJob]:
    """Each depends on the whole study, since a recipe may compare its task with another."""
    inputs = digest([job.entry.path.name for job in done])
    used = {job.treatment.key: job.treatment for job in done}
    return [
        GroupJob(each, tuple(done), Entry(cache_folder(study) / f"group_{digest(key, inputs)}.zip"))
        for key, each in sorted(used.items(), key=lambda i: (i[1].task != "rest", i[1].task))
    ]
