"""Put the events of a recording's runs on the time axis of its joined samples."""

from collections.abc import Sequence

import numpy as np
import pandas as pd


def bad_spans(events: pd.DataFrame) -> list[tuple[float, float, str]]:
    """Onset, duration and label of each span marked BAD, in any case, as MNE reads them."""
    bad = events[_is_bad(events)]
    return list(zip(bad["onset"], bad["duration"].fillna(0), bad["trial_type"], strict=True))


def join_events(
    tables: Sequence[pd.DataFrame], starts: Sequence[int], length: int, sfreq: float
) -> pd.DataFrame:
    """One table, given the first sample of each run and the length of the whole.

    Block numbers go on from run to run, unless a run resumes another and already does so.
    """
    joined: list[pd.DataFrame] = []
    last_block = 0
    stops = [start - 1 for start in starts[1:]] + [length]
    for run, (table, start, stop) in enumerate(zip(tables, starts, stops, strict=True), 1):
        events = table.assign(
            block=table["block"].fillna(1) if "block" in table else 1,
            condition=table.get("condition", np.nan),
            run=run,
        )
        events = events[~_is_bad(events) & (events["block"] != 0)].copy()
        room = ((stop - start) / sfreq - events["onset"]).clip(lower=0)
        events["duration"] = np.minimum(events["duration"].fillna(0), room)
        # An event outside its own run would otherwise land in the samples of a neighbour.
        inside = (events["onset"] >= -1) & (room > 0)
        events = events[inside].copy() if len(tables) > 1 else events
        events["onset"] += start / sfreq
        if "planned_onset" in events:
            events["planned_onset"] += start / sfreq
        if any(events["block"].isin(earlier["block"]).any() for earlier in joined):
            events["block"] += last_block
            if "mode" in events and "score" in events:
                events.loc[events["mode"] == "replay", "score"] += last_block
        last_block = max(last_block, int(events["block"].max()) if len(events) else 0)
        joined.append(events)
    events = pd.concat([table for table in joined if len(table)] or joined[:1], ignore_index=True)
    events["block"] = events["block"].astype(int)
    events["sample"] = np.round(events["onset"].to_numpy(float) * sfreq).astype(np.int64)
    return events.sort_values("onset", kind="stable", ignore_index=True)


def _is_bad(events: pd.DataFrame) -> pd.Series:
    kinds = events["trial_type"]
    return kinds.isin([k for k in kinds.unique() if str(k).upper().startswith("BAD_")])
