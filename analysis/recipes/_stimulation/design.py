"""A recording's blocks and conditions, read from the design's columns and not from its labels."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from analysis.pipeline import NothingToAnalyse, Recording

ALPHA_FLICKER_HZ = 10.0


def events_of(recording: Recording, trial_type: str, *design: str) -> pd.DataFrame:
    """These events, with a `condition` that is text and stands for one value of each column.

    A label that an edited conditions file gives to different designs gains what tells them apart.
    """
    events = recording.select(trial_type)
    advice = 'For a recording of another design, set recipe = "spectral" in analysis.toml.'
    if events.empty:
        raise NothingToAnalyse(f"It has no `{trial_type}` events. {advice}")
    if lacking := [c for c in design if c not in events or events[c].isna().any()]:
        raise NothingToAnalyse(f"Its `{trial_type}` events lack {', '.join(lacking)}. {advice}")
    given = events["condition"].astype(object).where(events["condition"].notna(), trial_type)
    labels = given = given.map(as_text)
    for column in design:
        mixed = events[column].groupby(given).transform("nunique") > 1
        labels = labels.where(~mixed, labels + f"_{column}_" + events[column].map(as_text))
    return events.assign(condition=labels).reset_index(drop=True)


def same_blocks(recording: Recording, stage: str, spans: pd.DataFrame) -> pd.DataFrame:
    """`spans` moved to another stage of their blocks; the duration is 0 where there is none."""
    other = recording.select(stage).drop_duplicates("block").set_index("block")
    return spans.assign(
        onset=spans["block"].map(other["onset"]).fillna(spans["onset"]),
        duration=spans["block"].map(other["duration"]).fillna(0.0),
    )


def first_seconds(spans: pd.DataFrame, seconds: float) -> pd.DataFrame:
    return spans.assign(duration=spans["duration"].clip(upper=seconds))


def last_seconds(spans: pd.DataFrame, seconds: float | pd.Series) -> pd.DataFrame:
    kept = spans["duration"].clip(upper=seconds)
    return spans.assign(onset=spans["onset"] + spans["duration"] - kept, duration=kept)


def pieces(spans: pd.DataFrame, seconds: float, step: float | None = None) -> pd.DataFrame:
    """Every whole piece of this length, as its span's row with an `offset` from that span."""
    offsets = [np.arange(0, length - seconds + 1e-3, step or seconds) for length in spans.duration]
    rows = spans.iloc[np.repeat(np.arange(len(spans)), [len(own) for own in offsets])]
    offset = np.concatenate([np.empty(0), *offsets])
    moved = rows.assign(onset=rows["onset"].to_numpy() + offset, duration=seconds, offset=offset)
    return moved.reset_index(drop=True)


def alpha_first(frequencies: Iterable[float]) -> list[float]:
    """Flicker frequencies, led by the one nearest 10 Hz: the others are its controls."""
    return sorted(set(frequencies), key=lambda hz: (hz == 0, abs(hz - ALPHA_FLICKER_HZ), hz))


def in_order(labels: Iterable[str]) -> list[str]:
    """Distinct labels, with the numbers in them read as numbers."""

    def key(label: str) -> list[tuple[str, float]]:
        parts = re.findall(r"(\D*)(\d+(?:\.\d+)?|$)", label)
        return [(text, float(number or 0)) for text, number in parts]

    return sorted(dict.fromkeys(labels), key=key)


def as_text(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
