"""A sweep's blocks: what each aimed at, and the alpha power during it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis.measures import Spectrum, peak_frequency
from analysis.pipeline import NothingToAnalyse, Recording
from analysis.recipes._stimulation.power import decibels
from closedloop.alpha import alpha_peak
from photic.errors import InputError

UPWARD_CROSSING = 1.5 * np.pi
_PEAK_SEARCH_HZ = 2.5
_SETTINGS = ["lag_ms", "phase_deg", "delay_ms", "estimator", "sham", "channel", "reference"]


@dataclass(frozen=True)
class Sweep:
    """`blocks` has a row for each stimulation span.

    A `series` is the blocks that differ only in their `target`, which is a lag in ms or a phase
    in degrees. `aim` is the target as a phase in radians. `main` names the largest lit series.
    """

    blocks: pd.DataFrame
    channel: str
    reference: str | None
    alpha_hz: float
    main: str | None


def is_lag(series: str) -> bool:
    return series.startswith("lag")


def target_unit(series: str) -> str:
    return "ms" if is_lag(series) else "°"


def target_label(series: str) -> str:
    return "Lag (ms)" if is_lag(series) else "Target phase (°)"


def read_sweep(recording: Recording) -> Sweep:
    spans = recording.select("stimulation")
    blocks = spans.reindex(columns=["onset", "duration", "block", "frequency_hz", *_SETTINGS])
    blocks = blocks.assign(target=blocks["lag_ms"].fillna(blocks["phase_deg"]).astype(float))
    blocks = blocks.dropna(subset="target").reset_index(drop=True)
    if blocks.empty:
        raise InputError(
            "It has no `stimulation` event with a lag_ms or phase_deg, so it is not a phase sweep. "
            "Import it under another task name."
        )
    named, reference = (blocks[column].dropna().astype(str) for column in ("channel", "reference"))
    channel = recording.pick(named.iloc[0] if len(named) else "Oz")[0]
    if named.nunique() > 1:
        recording.note(f"Its blocks followed different channels; all are measured at {channel}.")
    set_by_hand = blocks["frequency_hz"].dropna().tolist()
    alpha_hz = float([*set_by_hand, recording.calibration.get("alpha_peak_hz") or np.nan][0])
    if np.isnan(alpha_hz):
        alpha_hz = alpha_peak(recording.signal([channel])[0], recording.sfreq).frequency_hz
        recording.note("No alpha peak was on record, so it was measured during the sweep itself.")

    blocks["sham"] = blocks["sham"].map(lambda sham: str(sham).lower() in ("true", "1", "1.0"))
    blocks["series"] = _series(blocks)
    seconds = (blocks["lag_ms"].astype(float) + blocks["delay_ms"].astype(float).fillna(0)) / 1e3
    by_lag = UPWARD_CROSSING + 2 * np.pi * alpha_hz * seconds
    blocks["aim"] = by_lag.fillna(np.radians(blocks["target"])) % (2 * np.pi)

    spectra = [
        recording.spectrum(blocks.iloc[[row]], [channel], resolution_hz=0.1)
        for row in range(len(blocks))
    ]
    frequencies, power = spectra[0][0], np.concatenate([power for _, power in spectra])
    blocks["power_db"] = decibels(power[:, np.abs(frequencies - alpha_hz).argmin()])
    around = (alpha_hz - _PEAK_SEARCH_HZ, alpha_hz + _PEAK_SEARCH_HZ)
    blocks["peak_hz"] = peak_frequency(Spectrum(frequencies, power), around)
    if blocks["power_db"].isna().all():
        raise NothingToAnalyse("No block has a clean 2 s window.")
    lit = blocks.loc[~blocks["sham"] & blocks["power_db"].notna(), "series"]
    main = lit.value_counts().sort_index().idxmax() if len(lit) else None
    return Sweep(blocks, channel, reference.iloc[0] if len(reference) else None, alpha_hz, main)


def _series(blocks: pd.DataFrame) -> pd.Series:
    """Such as "lag", "phase sham" or "phase echt": only what differs is named."""
    lagged = blocks["lag_ms"].notna()
    names = lagged.map({True: "lag", False: "phase"}).astype(object)
    for column, rows, form in (("estimator", ~lagged, " {}"), ("delay_ms", lagged, " +{:g} ms")):
        if blocks.loc[rows, column].nunique() > 1:
            names[rows] += blocks.loc[rows, column].map(form.format).astype(object)
    return names + blocks["sham"].map({True: " sham", False: ""}).astype(object)
