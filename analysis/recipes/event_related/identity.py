"""Recognising people in their second session from the averages of their first."""

import contextlib
import itertools
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from analysis.pipeline import Group, Section
from analysis.recipes.event_related.waves import Waves
from analysis.reliability import Identification, identify
from analysis.report import plots
from analysis.report.content import Finding
from photic.arrays import FloatArray
from photic.errors import InputError

_ALL = "all together"
_WINDOW_MS = (0.0, 500.0)


def _features(source: Waves, session: str, like: Waves) -> dict[str, FloatArray]:
    """Each condition's (people, channels, times), on the people, channels and times of `like`."""
    used = (like.times >= _WINDOW_MS[0]) & (like.times <= _WINDOW_MS[1])
    return {
        condition: source.stack(condition, [session], like)[:, 0][..., used]
        for condition in source.conditions
        if condition not in source.differences
    }


def _other_tasks(waves: Waves, group: Group) -> list[Waves]:
    tasks = defaultdict(list)
    for member in group.study:
        if "array/erp_labels" in member.items:
            tasks[str(member.items["array/erp_labels"][0])].append(member)
    return [Waves(members) for task, members in tasks.items() if task != waves.task]


def _row(enrolled_task: str, enrolled: str, later: str, found: Identification) -> dict[str, Any]:
    names = ("accuracy", "chance", "p", "equal_error_rate", "participants")
    labels = {"enrolled_task": enrolled_task, "enrolled": enrolled, "later": later}
    return labels | {name: getattr(found, name) for name in names}


def _draw(waves: Waves, table: pd.DataFrame, overall: Identification, section: Section) -> None:
    people, (first, second) = np.array(waves.people)[overall.used], waves.retest_sessions[:2]
    own = table[table["enrolled_task"] == waves.task]
    same = own[own["enrolled"] == own["later"]]
    caption = "Dashed: chance. On the right, a person is recognised if the diagonal tops their row."
    with section.figure(
        "erp_identification", "Identification", same, caption=caption, panels=(1, 2), size=(9, 3.4)
    ) as (bars, matrix):
        places = np.arange(len(same))
        bars.barh(places, 100 * same["accuracy"], color=plots.COLOURS[0])
        bars.vlines(100 * same["chance"], places - 0.5, places + 0.5, plots.INK, "--")
        bars.set_yticks(places, same["later"])
        bars.set(xlim=(0, 100), ylim=(len(same) - 0.4, -0.6), xlabel="People recognised (%)")
        across, down = f"Person, session {first}", f"Person, session {second}"
        plots.heatmap(
            matrix,
            overall.similarity,
            people,
            people,
            xlabel=across,
            ylabel=down,
            label="Similarity",
        )
        matrix.invert_yaxis()
    section.table(
        "erp_similarity",
        pd.DataFrame(overall.similarity, pd.Index(people, name="later"), people)
        .melt(var_name="enrolled", value_name="similarity", ignore_index=False)
        .reset_index(),
        description="How alike each person's second session is to each person's first (cosine).",
    )


def identify_people(waves: Waves, group: Group, section: Section) -> None:
    first, second = waves.retest_sessions[:2]
    title = f"People recognised in session {second} from session {first}"
    enrolled, later = _features(waves, first, waves), _features(waves, second, waves)
    try:
        together = (np.stack(list(x.values()), axis=1) for x in (enrolled, later))
        overall = identify(*together, seed=group.seed)
    except InputError as reason:
        section.finding(Finding(title, statement=str(reason)))
        return
    rows = [_row(waves.task, _ALL, _ALL, overall)]
    for source in (waves, *_other_tasks(waves, group)):
        known = enrolled if source is waves else _features(source, first, waves)
        for a, b in itertools.product(known, later):
            # A pair that too few people or channels share has no row.
            with contextlib.suppress(InputError):
                rows.append(_row(source.task, a, b, identify(known[a], later[b], seed=group.seed)))
    table = pd.DataFrame(rows)
    section.table(
        "erp_identification",
        table,
        description=f"People recognised from the `later` condition of session {second}, after "
        f"enrolling them with a condition of session {first}. Accuracy is rank-1; chance for the "
        "equal error rate is 0.5; p is uncorrected.",
    )
    section.finding(
        Finding(
            title,
            100 * overall.accuracy,
            unit="%",
            p=overall.p,
            participants=overall.participants,
            test="names shuffled",
            statement=f"Chance is {overall.chance:.1%}. The equal error rate is "
            f"{overall.equal_error_rate:.0%}, against 50% by chance.",
        )
    )
    section.methods(
        "People were identified by the cosine similarity of their averages from {:g} to {:g} ms "
        "at all channels, after removing each session's group mean.".format(*_WINDOW_MS)
    )
    _draw(waves, table, overall, section)
