"""The phase of the alpha rhythm at which each flash really came."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection, PolyCollection

from analysis.measures import circular_summary, wrap
from analysis.pipeline import Finding, Group, Recording, Results, Section
from analysis.recipes.phase_sweep.blocks import Sweep, is_lag, target_unit
from analysis.report import plots
from closedloop.phase import true_analytic

_BINS = 24
_ACROSS = 10
CAVEAT = (
    "A flash evokes a response that the offline filter cannot tell from alpha, which pulls the "
    "measured phase towards that response's own. Unlit triggers (sham = true in the conditions "
    "file) are the clean check."
)


def measure(recording: Recording, sweep: Sweep, results: Results) -> None:
    flashes = recording.select("flash", "sham")[["block", "onset", "sample"]]
    flashes = flashes[flashes["sample"].between(0, len(recording.bad) - 1)].merge(
        sweep.blocks.drop_duplicates("block")[["block", "series", "target", "aim"]]
    )
    # The loop followed the recorded derivation, so that is what it is judged on.
    followed = recording.uncleaned(sweep.channel, sweep.reference)
    analytic = true_analytic(followed, recording.sfreq, sweep.alpha_hz)
    samples = flashes["sample"].to_numpy()
    between = 2 * np.pi * sweep.alpha_hz * (flashes["onset"] - samples / recording.sfreq)
    flashes["phase"] = (np.angle(analytic[samples]) + between) % (2 * np.pi)
    flashes = flashes[recording.clean_samples(channels=[sweep.channel])[samples]].dropna()
    if flashes.empty:
        recording.note("No flash came during clean EEG, so there are no phases to show.")
        return
    flashes["error"] = wrap(flashes["phase"] - flashes["aim"])
    results.table(
        "flash_phases",
        flashes[["block", "series", "target", "onset"]].assign(
            phase_deg=np.degrees(flashes["phase"])
        ),
        description="The phase at each flash: 0 is the peak, 180 the trough.",
        units={"onset": "s", "phase_deg": "degrees"},
        compressed=True,
    )
    rows, counts = [], []
    for (series, target), own in flashes.groupby(["series", "target"]):
        landed = circular_summary(own["phase"].to_numpy())
        angles = {
            "aim_deg": own["aim"].iloc[0],
            "mean_deg": landed.mean,
            "sd_deg": landed.sd,
            "bias_deg": wrap(landed.mean - own["aim"].iloc[0]),
            "error_deg": own["error"].abs().mean(),
        }
        rows.append(
            {"series": series, "target": target, "flashes": len(own), "resultant": landed.resultant}
            | {name: float(np.degrees(angle)) for name, angle in angles.items()}
        )
        counts.append(np.histogram(own["phase"], _BINS, (0, 2 * np.pi))[0])
    results.table(
        "flash_landing",
        pd.DataFrame(rows),
        description="Where each target's flashes landed. For a lag, the aim is 270° plus the delay "
        "and lag at the alpha peak. error_deg is the mean absolute error.",
        units={f"{name}_deg": "degrees" for name in ("aim", "mean", "sd", "bias", "error")},
    )
    results.array("landing_counts", counts)
    for series, own in flashes.groupby("series"):
        error = np.degrees(own["error"].abs().mean())
        results.measure(f"phase_error_{series.replace(' ', '_')}", error, "°", sweep.channel)


def summarise(group: Group, section: Section) -> None:
    landing = group.table("flash_landing")
    if landing.empty:
        return
    counts = np.concatenate(list(group.arrays("landing_counts").values()))
    shares = pd.DataFrame(counts / counts.sum(axis=1, keepdims=True))
    for series, rows in landing.groupby("series"):
        sham = series.endswith("sham")
        error = plots.summary(rows, by=["series"], value="error_deg").iloc[0]
        bias = np.degrees(
            np.angle((rows["resultant"] * np.exp(1j * np.radians(rows["bias_deg"]))).mean())
        )
        section.finding(
            Finding(
                f"Mean absolute phase error, {series}",
                error["mean"],
                error["ci_low"],
                error["ci_high"],
                unit="°",
                participants=error["participants"],
                statement=f"Chance is 90°. The mean bias is {bias:+.0f}°."
                + " Evoked responses bias this measure." * (not sham),
            )
        )
        own = shares.loc[rows.index].groupby([rows["target"], rows["participant"]]).mean()
        roses = own.groupby("target").mean()
        aims = np.exp(1j * np.radians(rows["aim_deg"])).groupby(rows["target"]).mean()
        _draw(series, roses, np.angle(aims), section)
    section.methods(
        "The phase at each flash was taken from the Hilbert transform of the recorded derivation "
        "after a Butterworth band-pass (alpha peak ± 2 Hz) run forwards and backwards; 0° is the "
        "peak. Responses evoked by lit flashes bias this estimate."
    )


def _draw(series: str, roses: pd.DataFrame, aims: Any, section: Section) -> None:
    """All the roses on one pair of axes, which is ten times faster than a polar panel each."""
    across = min(len(roses), _ACROSS if len(roses) > 12 else 6)
    down = -(-len(roses) // across)
    edges = np.exp(2j * np.pi * np.arange(_BINS + 1) / _BINS)
    table = roses.set_axis((np.arange(_BINS) + 0.5) * 360 / _BINS, axis=1).reset_index()
    table = table.melt("target", var_name="phase_deg", value_name="share")
    aim = "the nominal phase of that lag, averaged over people" if is_lag(series) else "the target"
    caption = (
        "A polar histogram for each target: the peak (0°) is to the right, 90° up, the trough "
        f"(180°) to the left. Area is the share of flashes; the orange line is {aim}. "
    ) + (
        "These triggers were unlit, so nothing evoked biases them." if "sham" in series else CAVEAT
    )
    size = (max(4.5, min(9.8, 1.25 * across)), 0.2 + down * min(1.45, 11.4 / across))
    title = f"Where the flashes landed ({series})"
    with section.figure(f"landing_{series}", title, table, caption=caption, size=size) as axes:
        centres = np.array([2.3 * (i % across) - 2.7j * (i // across) for i in range(len(roses))])
        radii = np.sqrt(roses.to_numpy() / roses.to_numpy().max())
        outline = np.repeat(radii, 2, axis=1) * np.repeat(edges, 2)[1:-1]
        circle = np.exp(2j * np.pi * np.linspace(0, 1, 41))
        guides = [c + line for c in centres for line in (circle, np.array([-1, 1, 0, 1j, -1j]))]
        arrows = centres[:, None] + np.outer(np.exp(1j * aims), [0, 1.08])
        axes.add_collection(LineCollection(list(map(_points, guides)), color="#c9d1d9", lw=0.5))
        petals = _points(centres[:, None] + outline)
        axes.add_collection(PolyCollection(petals, color=plots.COLOURS[0], alpha=0.75, lw=0))
        axes.add_collection(LineCollection(_points(arrows), color=plots.COLOURS[1], zorder=3))
        for centre, target in zip(centres, roses.index, strict=True):
            label = f"{target:g} {target_unit(series)}".replace(" °", "°")
            axes.text(centre.real, centre.imag + 1.18, label, ha="center", size=8)
        axes.set(xlim=(-1.15, 2.3 * across - 1.15), ylim=(1.55 - 2.7 * down, 1.55), aspect="equal")
        axes.set_axis_off()


def _points(places: Any) -> Any:
    return np.stack([places.real, places.imag], axis=-1)
