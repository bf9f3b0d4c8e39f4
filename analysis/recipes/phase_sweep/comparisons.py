"""The best and the worst target: over time, and against rest and steady flicker."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import interpolate

from analysis.measures import power_over_time
from analysis.pipeline import Finding, Group, Recording, Results, Section
from analysis.recipes._stimulation.power import POWER_UNIT, decibels
from analysis.recipes.phase_sweep.blocks import Sweep
from analysis.recipes.phase_sweep.modulation import cosine_design
from analysis.report import plots
from analysis.statistics import cluster_test, repeated_anova

LEVELS = ("best", "worst")
_WHO = ["participant", "session"]
_STEP_S, _MARGIN_S = 0.02, 4.0
_NEAR_ALPHA_HZ = 3.0
_CIRCULAR = (
    "Best and worst were chosen on these same blocks, as in the paper, so they differ even "
    "where the flashes do nothing."
)


def measure(recording: Recording, sweep: Sweep, results: Results) -> None:
    blocks = sweep.blocks[sweep.blocks["series"] == sweep.main].dropna(subset="power_db")
    if blocks["target"].nunique() < 2:
        return
    chosen = (
        _cross_validated(blocks) if recording.options.cross_validate else _extremes(blocks, blocks)
    )
    if chosen.empty:
        recording.note("Too few blocks to choose the best target on some and test it on others.")
        return
    levels = chosen.groupby("level")["power_db"].mean()
    results.table(
        "sweep_levels",
        levels.reset_index().assign(channel=sweep.channel, alpha_peak_hz=sweep.alpha_hz),
        description="Power at the alpha peak at the best and worst target, at rest and in flicker.",
        units={"power_db": POWER_UNIT, "alpha_peak_hz": "Hz"},
    )
    results.measure("best_minus_worst", levels["best"] - levels["worst"], "dB", sweep.channel)

    good = recording.clean_samples(channels=[sweep.channel])
    samples = np.where(good, recording.signal([sweep.channel])[0], np.nan)
    course = power_over_time(samples, recording.sfreq, (sweep.alpha_hz,) * 2, step_s=_STEP_S)
    times = np.arange(-_MARGIN_S, round(blocks["duration"].min(), 1) + _MARGIN_S + 1e-9, _STEP_S)
    moments = chosen["onset"].to_numpy()[:, None] + times
    power = pd.DataFrame(np.interp(moments, *course, left=np.nan, right=np.nan))
    means = power.groupby(chosen["level"].to_numpy()).mean().loc[list(LEVELS)]
    results.array("time_course", decibels(means.to_numpy()) - blocks["power_db"].mean())


def _extremes(choose_on: pd.DataFrame, blocks: pd.DataFrame) -> pd.DataFrame:
    """The `blocks` at the best and worst target of `choose_on`, each with its `level`."""
    expected = blocks["target"].map(choose_on.groupby("target")["power_db"].mean())
    if expected.nunique() < 2:
        if len(choose_on) < 3 or blocks["target"].nunique() < 2:
            return pd.DataFrame()
        # No target was repeated, so the other blocks speak through the cosine that they fit.
        fit = np.linalg.lstsq(cosine_design(choose_on["aim"]), choose_on["power_db"], rcond=0.05)
        expected = pd.Series(cosine_design(blocks["aim"]) @ fit[0], blocks.index)
    best, worst = (blocks[expected == value] for value in (expected.max(), expected.min()))
    return pd.concat([best.assign(level="best"), worst.assign(level="worst")])


def _cross_validated(blocks: pd.DataFrame) -> pd.DataFrame:
    """Choose on every other block and measure on the rest, both ways round."""
    ordered = blocks.sort_values(["target", "onset"])
    even, odd = ordered.iloc[::2], ordered.iloc[1::2]
    return pd.concat([_extremes(even, odd), _extremes(odd, even)], ignore_index=True)


def summarise(group: Group, section: Section) -> None:
    levels = group.table("sweep_levels")
    if levels.empty:
        return
    honest = group.options.cross_validate
    title = "Alpha power at the best against the worst target"
    title += ", chosen on other blocks" if honest else " (circular)"
    section.contrast(
        title, levels, value="power_db", by="level", a="best", b="worst", unit="dB", main=honest
    )
    if honest:
        section.methods(
            "The best and worst target were chosen on one half of the blocks and measured on the "
            "other, both ways round."
        )
    else:
        section.note(_CIRCULAR)
        section.methods(_CIRCULAR)
    _time_course(group, section)
    others = _other_tasks(group, levels.drop_duplicates(_WHO))
    section.table("sweep_levels", others)
    _levels(pd.concat([levels, others]) if len(others) else levels, section)


def _time_course(group: Group, section: Section) -> None:
    arrays = group.arrays("time_course")
    length = min(array.shape[1] for array in arrays.values())
    times = np.round(np.arange(length) * _STEP_S - _MARGIN_S, 2)
    courses = pd.concat(
        {key: pd.DataFrame(array[:, :length], LEVELS, times) for key, array in arrays.items()},
        names=[*_WHO, "level"],
    )
    people = courses.groupby(["level", "participant"]).mean()
    # A blink leaves a hole of seconds, which would otherwise cost the test the whole person.
    people = people.T.interpolate(limit_direction="both").T
    differences = (people.loc["best"] - people.loc["worst"]).dropna()
    significant = np.zeros(length, dtype=bool)
    title = "Best against worst target over time"
    if section.enough(title, len(differences)):
        permutations = group.permutations(20_000)
        test = cluster_test(differences.to_numpy(), permutations=permutations, seed=group.seed)
        significant = test.significant()
        found = Finding(title, participants=test.n, test="Cluster test", statement="No cluster.")
        if test.clusters:
            during = times[test.clusters[0].mask]
            statement = f"The largest cluster runs from {during[0]:.1f} to {during[-1]:.1f} s."
            statement += " Under six people, none can reach p < 0.05." * (test.n < 6)
            found = replace(found, p=test.clusters[0].p, statement=statement)
        section.finding(found)
        section.methods(
            "Their time courses (2 s windows in 20 ms steps, gaps interpolated) were compared by a "
            f"cluster test with {test.permutations:,} sign flips (Maris 2007).",
            "Maris 2007",
        )
    long = people.reset_index().melt(["level", "participant"], var_name="time_s", value_name="db")
    curves = plots.summary(long.astype({"time_s": float}), by=["level", "time_s"], value="db")
    curves["in_cluster"] = curves["time_s"].isin(times[significant])
    caption = (
        "Mean and 95% interval. Shaded: the block; outside it lie pauses and neighbouring blocks. "
        "A bar marks a cluster with p < 0.05."
    )
    with section.figure("time_course", title, curves, caption=caption, size=(5.6, 3.2)) as axes:
        axes.axvspan(0, times[-1] - _MARGIN_S, color=plots.INK, alpha=0.05, linewidth=0)
        labels = {
            "xlabel": "Time from the block's start (s)",
            "ylabel": "Power against own mean (dB)",
        }
        drawn = curves[np.isin(curves["time_s"], times[::5])]
        plots.lines(axes, drawn, x="time_s", y="mean", by="level", **labels)
        plots.mark(axes, times, significant)


def _other_tasks(group: Group, sweeps: pd.DataFrame) -> pd.DataFrame:
    """The same session's eyes-open rest at the alpha peak, and its flicker nearest to that."""
    keys = [*_WHO, "channel", "alpha_peak_hz"]
    sweeps, rows = sweeps[keys], []
    spectra = group.study_table("spectra", lambda rows: rows[rows["frequency_hz"].between(5, 16)])
    if not spectra.empty:
        rest = spectra[(spectra["task"] == "rest") & (spectra["condition"] == "eyes_open")]
        for key, own in rest.dropna(subset="power_db").merge(sweeps).groupby(keys):
            curve = interpolate.CubicSpline(own["frequency_hz"], own["power_db"])
            rows.append([*key, "rest", float(curve(key[-1]))])
    flicker = group.study_table("ssvep")
    if not flicker.empty:
        for key, own in (
            flicker[flicker["harmonic"] == 1].dropna(subset="power_db").merge(sweeps).groupby(keys)
        ):
            distance = (own["frequency_hz"] - key[-1]).abs()
            if distance.min() <= _NEAR_ALPHA_HZ:
                rows.append([*key, "SSVEP", own.loc[distance == distance.min(), "power_db"].mean()])
    return pd.DataFrame(rows, columns=[*keys, "level", "power_db"])


def _levels(levels: pd.DataFrame, section: Section) -> None:
    order = [name for name in (*LEVELS, "rest", "SSVEP") if name in set(levels["level"])]
    if missing := [name for name in ("rest", "SSVEP") if name not in order]:
        section.note(f"These sessions have no {' or '.join(missing)} to compare the sweep with.")
    if len(order) == len(LEVELS):
        return
    # Only sessions with every level: otherwise a difference between days would pass for an effect.
    sessions = levels.pivot_table("power_db", _WHO, "level").reindex(columns=order).dropna()
    people = sessions.groupby("participant").mean()
    title = f"Alpha power: {', '.join(order)}"
    if section.enough(title, len(people)):
        anova = repeated_anova(people, correction="bonferroni")
        test = f"F({anova.df1:g}, {anova.df2:g}) = {anova.f:.2f}, Greenhouse-Geisser p"
        found = Finding(title, p=anova.p, participants=anova.n, test=test)
        section.finding(replace(found, effect_name="partial η²", effect=anova.partial_eta_squared))
        about = "Bonferroni-corrected pairs of the levels in sweep_levels.tsv, a minus b, in dB."
        section.table("sweep_level_pairs", anova.pairs, description=about)
        columns = {"mean": "a − b (dB)", "ci_low": "uncorrected 95% interval, from"}
        columns |= {"ci_high": "to", "p_corrected": "p, Bonferroni"}
        pairs = anova.pairs[["a", "b", "mean", "ci_low", "ci_high", "dz", "p_corrected"]]
        section.show("Pairs of levels", pairs.rename(columns=columns))
        section.methods(
            f"Power in {', '.join(order)} was compared by repeated-measures ANOVA with the "
            "Greenhouse-Geisser correction, and Bonferroni-corrected paired t tests."
        )
    if len(people):
        long = people.reset_index().melt("participant", var_name="level", value_name="power_db")
        caption = "Grey is each person, blue the mean with its 95% interval. Rest is eyes open."
        with section.figure("levels", title, long, caption=caption, size=(4.0, 3.2)) as axes:
            plots.paired(axes, long, x="level", y="power_db", ylabel=f"Power ({POWER_UNIT})")
