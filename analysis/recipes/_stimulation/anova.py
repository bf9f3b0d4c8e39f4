"""A repeated-measures ANOVA, told as a finding with a table of its pairs."""

import pandas as pd

from analysis.pipeline import Finding, Section
from analysis.recipes._stimulation.point_tests import most_complete
from analysis.statistics import repeated_anova


def add_anova(section: Section, title: str, frame: pd.DataFrame, *, value: str, by: str) -> None:
    """Compare the levels of `by`, if there are two or more, with Benjamini-Hochberg pairs."""
    wide = frame.groupby(["participant", by])[value].mean().unstack()
    if wide.empty:
        return
    people, levels = most_complete(wide.to_numpy(float))
    if levels.sum() < 2 or not section.enough(title, int(people.sum())):
        return
    anova = repeated_anova(wide.loc[people, levels], correction="bh")
    left_out = ", ".join(f"{level:g}" for level in wide.columns[~levels])
    section.finding(
        Finding(
            title,
            effect_name="partial η²",
            effect=anova.partial_eta_squared,
            p=anova.p,
            participants=anova.n,
            test=f"F({anova.df1}, {anova.df2}) = {anova.f:.2f}, "
            f"Greenhouse-Geisser ε = {anova.epsilon:.2f}",
            statement=left_out and f"Left out, since some people lack them: {by} {left_out}.",
        )
    )
    section.table(
        "level_pairs",
        anova.pairs.assign(anova=title, factor=by)[["anova", "factor", *anova.pairs]],
        description="Level a minus level b of each ANOVA, with Benjamini-Hochberg's p_corrected.",
    )
