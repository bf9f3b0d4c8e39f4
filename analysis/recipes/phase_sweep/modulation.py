"""The modulation function, and whether it is deeper than chance."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MultipleLocator

from analysis.measures import modulation_function
from analysis.pipeline import Group, Recording, Results, Section
from analysis.recipes._stimulation.power import POWER_UNIT
from analysis.recipes.phase_sweep.blocks import Sweep, is_lag, target_label
from analysis.report import plots
from photic.arrays import FloatArray
from photic.errors import InputError

_SHUFFLES = 2000
_FEWEST_BLOCKS = 4


def cosine_design(aims: pd.Series) -> FloatArray:
    return np.column_stack([np.ones(len(aims)), np.cos(aims), np.sin(aims)])


def measure(recording: Recording, sweep: Sweep, results: Results) -> None:
    blocks = sweep.blocks
    results.table(
        "sweep_blocks",
        blocks[["block", "series", "lag_ms", "phase_deg", "power_db", "peak_hz"]],
        description="Power at the person's alpha peak, and the peak frequency, in each block.",
        units={"lag_ms": "ms", "phase_deg": "degrees", "power_db": POWER_UNIT, "peak_hz": "Hz"},
    )
    blocks = blocks.dropna(subset="power_db")
    curve = blocks.groupby(["series", "target"]).agg(
        lag_ms=("lag_ms", "first"),
        phase_deg=("phase_deg", "first"),
        power_db=("power_db", "mean"),
        peak_hz=("peak_hz", "mean"),
        blocks=("power_db", "size"),
    )
    curve = curve.reset_index().assign(channel=sweep.channel)
    results.table(
        "modulation_function",
        curve,
        description="Mean power at the alpha peak for each target, which is a lag or a phase.",
        units={"lag_ms": "ms", "phase_deg": "degrees", "power_db": POWER_UNIT, "peak_hz": "Hz"},
    )
    random = np.random.default_rng(recording.seed)
    rows = [_describe(name, own, sweep, random) for name, own in blocks.groupby("series")]
    results.table(
        "modulation",
        pd.DataFrame(rows),
        description="depth_db is the peak-to-trough height of a cosine at the alpha peak; "
        "chance_db and p come from shuffling the blocks. modulation_hz is the function's frequency "
        "by least squares, fft_hz by a 1024-point FFT. best and worst are targets (ms or "
        "degrees) with the most and least power.",
        units=dict.fromkeys(("alpha_peak_hz", "modulation_hz", "fft_hz"), "Hz")
        | dict.fromkeys(("depth_db", "chance_db", "best_db", "worst_db"), "dB"),
    )
    for row in rows:
        series = row["series"].replace(" ", "_")
        results.measure(f"modulation_depth_{series}", row["depth_db"], "dB", sweep.channel)
        if is_lag(series):
            results.measure(
                f"modulation_frequency_{series}", row["modulation_hz"], "Hz", sweep.channel
            )
    _draw_person(sweep, curve, rows, results)


def _describe(
    series: str, blocks: pd.DataFrame, sweep: Sweep, random: np.random.Generator
) -> dict[str, Any]:
    means = blocks.groupby("target")["power_db"].mean()
    row = {
        "series": series,
        "channel": sweep.channel,
        "alpha_peak_hz": sweep.alpha_hz,
        **dict.fromkeys(("modulation_hz", "fft_hz", "depth_db", "chance_db", "p"), np.nan),
        "best": means.idxmax(),
        "worst": means.idxmin(),
        "best_db": means.max(),
        "worst_db": means.min(),
    }
    if is_lag(series):
        with suppress(InputError):  # Too few lags to have a frequency.
            fit = modulation_function(blocks["target"] / 1e3, blocks["power_db"])
            row |= {"modulation_hz": fit.frequency_hz, "fft_hz": fit.fft_frequency_hz}
    if len(blocks) >= _FEWEST_BLOCKS and len(means) > 1:
        # A fitted depth is positive even for noise; the blocks' random order says by how much.
        power = (blocks["power_db"] - blocks["power_db"].mean()).to_numpy()
        orders = np.vstack([power, random.permuted(np.tile(power, (_SHUFFLES, 1)), axis=1)])
        weights = np.linalg.pinv(cosine_design(blocks["aim"]), rcond=0.05) @ orders.T
        depths = 2 * np.hypot(*weights[1:])
        p = (depths >= depths[0] - 1e-12).mean()
        row |= {"depth_db": depths[0], "chance_db": depths[1:].mean(), "p": p}
    return row


def _draw_person(
    sweep: Sweep, curve: pd.DataFrame, rows: list[dict[str, Any]], results: Results
) -> None:
    row = next((row for row in rows if row["series"] == sweep.main), rows[0])
    curve = curve[curve["series"].map(is_lag) == is_lag(row["series"])]
    facts = [f"Alpha peak {sweep.alpha_hz:.1f} Hz"]
    if np.isfinite(row["modulation_hz"]):
        facts.append(f"modulation at {row['modulation_hz']:.1f} Hz")
    if np.isfinite(row["depth_db"]):
        facts.append(f"depth {row['depth_db']:.1f} dB (chance {row['chance_db']:.1f})")
    caption = ", ".join(facts) + "."
    with results.figure("modulation", "Modulation function", curve, caption=caption) as axes:
        labels = {"xlabel": target_label(row["series"]), "ylabel": f"Alpha power ({POWER_UNIT})"}
        by = "series" if curve["series"].nunique() > 1 else None
        plots.lines(axes, curve, x="target", y="power_db", by=by, **labels)
        if not is_lag(row["series"]):
            axes.xaxis.set_major_locator(MultipleLocator(90))


def summarise(group: Group, section: Section) -> None:
    fits, curves = group.table("modulation"), group.table("modulation_function")
    fits["beyond_chance"] = fits["depth_db"] - fits["chance_db"]
    for series, rows in fits.groupby("series"):
        title = f"Modulation of alpha power by {series}, depth beyond chance"
        section.effect(title, rows, value="beyond_chance", unit="dB", main=True)
    tested = fits.dropna(subset="p").assign(clear=fits["p"] < 0.05).groupby("series")
    columns = {
        "recordings": ("p", "size"),
        "modulated at p < 0.05": ("clear", "sum"),
        "mean depth_db": ("depth_db", "mean"),
        "by chance_db": ("chance_db", "mean"),
    }
    section.show("Modulation within each recording", tested.agg(**columns).reset_index())

    who = ["participant", "session", "series"]
    curves = curves.merge(fits[[*who, "alpha_peak_hz"]])
    curves["power_db"] -= curves.groupby(who)["power_db"].transform("mean")
    curves["peak_hz"] -= curves["alpha_peak_hz"]
    panels = {"power_db": "Power against own mean (dB)", "peak_hz": "Shift of the alpha peak (Hz)"}
    for lagged, rows in curves.groupby(curves["series"].map(is_lag)):
        kind = "lag" if lagged else "phase"
        means = pd.concat(
            plots.summary(rows, by=["series", "target"], value=value).assign(measure=value)
            for value in panels
        )
        caption = "Mean and 95% interval over people."
        if lagged:
            caption += " People's alpha frequencies differ, so the mean flattens at longer lags."
        title, by = f"Alpha against {kind}", "series" if rows["series"].nunique() > 1 else None
        with section.figure(kind, title, means, caption=caption, panels=(1, 2)) as axes:
            for panel, (value, label) in zip(axes, panels.items(), strict=True):
                panel.axhline(0, color=plots.INK, linewidth=0.6)
                own = means[means["measure"] == value]
                labels = {"xlabel": target_label(kind), "ylabel": label}
                plots.lines(panel, own, x="target", y="mean", by=by, **labels)
                if not lagged:
                    panel.xaxis.set_major_locator(MultipleLocator(90))
    section.methods(
        f"Power at each person's alpha peak was estimated at {', '.join(fits['channel'].unique())} "
        "for every block (Welch, 2 s windows) and averaged in dB for each target to give the "
        "modulation function (Huang 2019). Its depth is the peak-to-trough height of a cosine at "
        f"the alpha frequency; the mean depth over {_SHUFFLES:,} shuffles of the blocks was "
        "subtracted, and the remainder tested against zero by a t test over people.",
        "Huang 2019",
    )
