"""The test-retest reliability of every scalar that a recipe measured."""

import numpy as np
import pandas as pd

from analysis.pipeline.group import Group
from analysis.pipeline.section import Section
from analysis.reliability import DEFAULT_FORM, icc_table
from analysis.report import plots
from analysis.report.content import Finding

_MOST_SHOWN = 30
# Chosen before the data are seen: showing each measure's best channel would flatter it.
_SHOWN_CHANNELS = ("n/a", "Oz", "O1", "O2", "POz", "Pz", "Cz", "TP9")


def add_reliability(group: Group, section: Section) -> None:
    frames = [group.measures, section.frames().get("measures", pd.DataFrame())]
    frames = [frame for frame in frames if not frame.empty]
    if not frames:
        return
    if len(group.sessions) < 2:
        section.note("There is one session so far; test-retest reliability needs two.")
        return
    measures = pd.concat(frames, ignore_index=True)
    bootstraps = group.settings.statistics.bootstraps
    iccs = icc_table(
        measures, value="value", by=["measure", "channel"], bootstraps=bootstraps, seed=group.seed
    )
    section.table(
        "icc",
        iccs,
        description="Reliability across sessions of each row of measures.tsv. ci_ is the 95% "
        "F interval, boot_ the bootstrap one; `incomplete` counts people who lack a session.",
    )
    default = iccs[iccs["form"] == DEFAULT_FORM]
    rank = default["channel"].map({name: i for i, name in enumerate(_SHOWN_CHANNELS)}).fillna(99)
    shown = default.loc[rank.groupby(default["measure"], sort=False).idxmin()]
    for note in shown["note"].value_counts().index[:2]:
        names = shown.loc[shown["note"] == note, "measure"].str.replace("_", " ")
        which = names.iloc[0] if len(names) == 1 else f"{len(names)} of the {len(shown)} measures"
        if note:
            section.note(f"Reliability of {which}: {note}")
    shown = shown.dropna(subset="icc")
    if shown.empty:
        return
    _state(shown.iloc[0], section)
    _draw(shown.head(_MOST_SHOWN), len(default), section)
    section.methods(
        f"Test-retest reliability is {DEFAULT_FORM}, two-way absolute agreement of single "
        "sessions, with its 95% F interval, over the people who had every session.",
        "Shrout 1979",
        "McGraw 1996",
    )


def _state(row: pd.Series, section: Section) -> None:
    """The recipe's first measure, which heads the report for a task with no contrast."""
    place = "" if row["channel"] == "n/a" else f" at {row['channel']}"
    section.finding(
        Finding(
            f"Test-retest reliability of {row['measure'].replace('_', ' ')}{place}",
            effect_name=DEFAULT_FORM,
            effect=row["icc"],
            effect_low=row["ci_low"],
            effect_high=row["ci_high"],
            participants=row["participants"],
            main=not any(finding.main for finding in section.content.findings),
        )
    )


def _draw(shown: pd.DataFrame, total: int, section: Section) -> None:
    rest = f" These are {len(shown)} of the {total} in icc.tsv." if total > len(shown) else ""
    with section.figure(
        "reliability",
        "Test-retest reliability",
        shown,
        caption=f"{DEFAULT_FORM} and its 95% interval. Shaded: good, 0.75 and above.{rest}",
        size=(6.5, 0.9 + 0.22 * len(shown)),
    ) as axes:
        rows = np.arange(len(shown))
        axes.axvspan(0.75, 1, color=plots.COLOURS[2], alpha=0.1, linewidth=0)
        axes.axvline(0, color=plots.INK, linewidth=0.6)
        axes.hlines(rows, shown["ci_low"].clip(-1), shown["ci_high"], color=plots.COLOURS[0])
        axes.plot(shown["icc"].clip(-1), rows, "o", clip_on=False)
        places = shown["channel"].map(lambda channel: "" if channel == "n/a" else f", {channel}")
        axes.set_yticks(rows, shown["measure"].str.replace("_", " ") + places)
        axes.set(xlim=(-1, 1), ylim=(len(rows) - 0.4, -0.6), xlabel=DEFAULT_FORM)
