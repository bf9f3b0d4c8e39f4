"""Blocks driven by the EEG, against the blocks that played them back."""

import numpy as np
import pandas as pd

from analysis.measures import band_power
from analysis.pipeline import NothingToAnalyse, Recording
from analysis.recipes._stimulation.design import events_of, same_blocks
from analysis.recipes._stimulation.power import SHORTEST_SPAN_S, decibels, span_spectra
from analysis.recipes._stimulation.scalp import one_channel

STAGES = {"stimulation": "during", "after": "after"}
POWER_COLUMNS = ("live_db", "replay_db", "difference_db")
_SHOWN_HZ = pd.Index(np.arange(1, 30.1, 0.5), name="frequency_hz")


def replayed_blocks(recording: Recording, *design: str) -> pd.DataFrame:
    """The live `stimulation` spans that have a replay, with its number as `replay_block`."""
    spans = events_of(recording, "stimulation", "mode", "channel", *design)
    replays = spans[spans["mode"] == "replay"]
    live = spans[spans["mode"] != "replay"]
    replay_of = dict(zip(replays.get("score", ()), replays["block"], strict=False))
    paired = live[live["block"].isin(list(replay_of))]
    if paired.empty:
        raise NothingToAnalyse("No live block has had its replay, so there is nothing to compare.")
    if len(paired) < len(live):
        recording.note("Live blocks that were never replayed are left out.")
    return paired.assign(replay_block=paired["block"].map(replay_of))


def compare_with_replay(
    recording: Recording, blocks: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each block and stage, with the power in its `band`; and the spectra in dB.

    The spectra are indexed by `block`, `stage`, and `mode`, which is "live" or "replay".
    """
    rows, spectra = [], {}
    for _, block in blocks.iterrows():
        channel = one_channel(recording, block["channel"])
        pair = pd.DataFrame({"block": [block["block"], block["replay_block"]], "onset": 0.0})
        for span, stage in STAGES.items():
            both = same_blocks(recording, span, pair)
            if (seconds := both["duration"].min()) < SHORTEST_SPAN_S:
                recording.note(f"`{span}` spans of under {SHORTEST_SPAN_S:g} s are left out.")
                continue
            spectrum = span_spectra(recording, both.assign(duration=seconds), [channel])
            live, replay = decibels(band_power(spectrum, block["band"])[:, 0])
            levels = dict(zip(POWER_COLUMNS, (live, replay, live - replay), strict=True))
            rows.append(dict(block) | {"channel": channel, "stage": stage} | levels)
            for mode, power in zip(("live", "replay"), spectrum.power[:, 0], strict=True):
                shown = np.interp(_SHOWN_HZ, spectrum.frequencies, power, right=np.nan)
                spectra[block["block"], stage, mode] = decibels(shown)
    if not any(np.isfinite(row["difference_db"]) for row in rows):
        raise NothingToAnalyse("No block and its replay both hold clean EEG.")
    index = pd.MultiIndex.from_tuples(list(spectra), names=["block", "stage", "mode"])
    return pd.DataFrame(rows), pd.DataFrame(list(spectra.values()), index, _SHOWN_HZ)
