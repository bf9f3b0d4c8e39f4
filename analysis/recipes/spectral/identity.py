"""Recognise each person in the second session from their spectrum in the first."""

import pandas as pd

from analysis.pipeline import Finding, Group, Section
from analysis.reliability import identify
from photic.errors import InputError

_FEATURES_HZ = (2.0, 40.0)


def add_identification(group: Group, section: Section) -> None:
    """Within this task, and from this task to each other one that has spectra."""
    sessions = sorted({member.session for member in group.study}, key=lambda s: (len(s), s))
    if len(sessions) < 2:
        return
    enrolled = _signatures(group, sessions[0]).get(group.task)
    if enrolled is None:
        return
    rows = []
    for task, later in _signatures(group, sessions[1]).items():
        if task != group.task and enrolled.index.intersection(later.index).empty:
            continue
        title = "Recognising people from their spectra" + f" in {task}" * (task != group.task)
        try:
            found = identify(*enrolled.align(later, join="inner"), seed=group.seed)
        except InputError as error:
            section.finding(Finding(title, statement=str(error)))
            continue
        section.finding(
            Finding(
                title,
                100 * found.accuracy,
                unit="%",
                p=found.p,
                participants=found.participants,
                test=f"Session {sessions[1]} from session {sessions[0]}",
                statement=f"Chance is {found.chance:.0%}; equal error rate "
                f"{found.equal_error_rate:.0%} (chance 50%).",
            )
        )
        names = ("accuracy", "chance", "equal_error_rate", "p", "participants")
        rows.append({"later_task": task} | {name: getattr(found, name) for name in names})
    if rows:
        about = "Rank-1 identification in session 2 of later_task, from spectra in session 1."
        section.table("spectral_identification", pd.DataFrame(rows), description=about)
        section.methods(
            "People were identified across sessions by the most similar 2–40 Hz log spectrum over "
            "all channels (cosine, after removing the group mean), tested by shuffling the names."
        )


def _signatures(group: Group, session: str) -> dict[str, pd.DataFrame]:
    """For each task, people by (channel, frequency), with conditions averaged."""
    tasks: dict[str, dict[str, pd.Series]] = {}
    for member in group.study:
        if member.session == session and "table/occipital_spectra" in member.items:
            spectra = member.items["table/spectra"]
            spectra = spectra[spectra["frequency_hz"].between(*_FEATURES_HZ)]
            features = spectra.groupby(["channel", spectra["frequency_hz"].round(1)])["power_db"]
            tasks.setdefault(spectra["task"].iloc[0], {})[member.participant] = features.mean()
    return {task: pd.DataFrame(people).T for task, people in tasks.items()}
