"""Run the cleaning steps in order over the parts of one recording, and join them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import mne
import numpy as np

from analysis.cleaning.components import remove_eyes, remove_muscle
from analysis.cleaning.filters import apply_filters, resample, working_rate
from analysis.cleaning.log import CleaningLog
from analysis.cleaning.scalp import on_scalp
from analysis.cleaning.settings import Cleaning
from analysis.cleaning.spatial import (
    noisy_channels,
    repair_channels,
    rereference,
    surface_laplacian,
)
from analysis.cleaning.stored import Stored
from analysis.cleaning.stretches import bridge, flat_stretches, mask_of, runs_of
from photic.arrays import BoolArray, FloatArray, IntArray
from photic.errors import InputError

# A channel dead for more of the time than this goes, so that the other channels keep that time.
_DEAD_SHARE = 0.2
_PLAUSIBLE_VOLTS = (5e-8, 5e-4)


@dataclass(frozen=True)
class Part:
    """One unbroken file: (channels, times) in volts. Times are seconds from its first sample."""

    data: FloatArray | Stored
    channels: tuple[str, ...]
    sfreq: float
    bad_spans: Sequence[tuple[float, float, str]] = ()  # onset, duration, label
    tms_onsets: Sequence[float] = ()
    line_frequency: float | None = None
    marked_bad: tuple[str, ...] = ()

    @property
    def length(self) -> int:
        return int(self.data.shape[1])

    def read(self, channels: Sequence[str], stop: int | None = None) -> Iterator[FloatArray]:
        """A copy of each channel in turn, up to the sample `stop`."""
        rows = [self.channels.index(name) for name in channels]
        length = min(stop or self.length, self.length)
        if isinstance(self.data, Stored):
            return self.data.read(rows, length)
        return (self.data[row, :length].astype(np.float64) for row in rows)


@dataclass(frozen=True)
class Cleaned:
    """The parts end to end, with one bad sample between them so that no epoch spans a join.

    `voltages` is `data` before any Laplacian, which is what amplitude limits apply to; it is None
    where the recording's scale cannot be volts. `starts` has each part's first sample.
    `laplacian` says whether that step really ran, so that `data` is in V/cm².
    """

    data: FloatArray
    channels: tuple[str, ...]
    sfreq: float
    bad: BoolArray
    starts: tuple[int, ...]
    voltages: FloatArray | None
    log: CleaningLog
    laplacian: bool = False


def clean(parts: Sequence[Part], settings: Cleaning) -> Cleaned:
    """Clean and join the parts, which are left as they were.

    Every step but the Laplacian works in place on one array at the working rate.
    """
    settings, log = settings.in_force(), CleaningLog()
    channels = _shared_channels(parts, log)
    sfreq = working_rate(min(part.sfreq for part in parts), settings.resample_hz)
    with mne.use_log_level("error"):
        data, bad, dead = _clean_in_time(parts, channels, sfreq, settings, log)
        if settings.bad_channels:
            dead = noisy_channels(data, channels, ~bad) | dead
        if dead:
            kept = repair_channels(data, channels, sfreq, dead, log)
            if not kept:
                raise InputError("Every channel is flat or missing. Check the amplifier and file.")
            for place, row in enumerate(kept):
                data[place] = data[row]
            data, channels = data[: len(kept)], tuple(channels[row] for row in kept)
        if settings.reference:
            rereference(data, channels, settings.reference, log)
        if settings.eye_ica:
            remove_eyes(data, channels, sfreq, ~bad, log)
        if settings.muscle_cca:
            remove_muscle(data, channels, sfreq, log)
        voltages = data if _in_volts(data, ~bad, log) else None
        final = surface_laplacian(data, channels, sfreq, log) if settings.laplacian else data
    starts = tuple(place.start for place in _places(parts, sfreq))
    return Cleaned(final, channels, sfreq, bad, starts, voltages, log, final is not data)


def _places(parts: Sequence[Part], sfreq: float) -> list[slice]:
    """Where each part lies on the joined time axis."""
    places, start = [], 0
    for part in parts:
        stop = start + int(np.ceil(part.length * sfreq / part.sfreq - 1e-6))
        places.append(slice(start, stop))
        start = stop + 1
    return places


def _shared_channels(parts: Sequence[Part], log: CleaningLog) -> tuple[str, ...]:
    shared = tuple(c for c in parts[0].channels if all(c in part.channels for part in parts))
    if not shared:
        raise InputError("Its runs have no channel in common. Import them as separate tasks.")
    if others := sorted({c for part in parts for c in part.channels} - set(shared)):
        log.note(f"Left out, since not every run has them: {', '.join(others)}.")
    return shared


def _clean_in_time(
    parts: Sequence[Part],
    channels: Sequence[str],
    sfreq: float,
    settings: Cleaning,
    log: CleaningLog,
) -> tuple[FloatArray, BoolArray, dict[str, str]]:
    """The joined, filtered samples, the bad times, and the channels that are dead."""
    places = _places(parts, sfreq)
    total = places[-1].stop
    data, bad = np.zeros((len(channels), total)), np.ones(total, dtype=bool)
    silent = []
    for part, place in zip(parts, places, strict=True):
        silent.append(_mend(part, channels, data[:, place], sfreq, settings, log))
        apply_filters(data[:, place], sfreq, part.line_frequency, settings, log)

    counts = np.sum([[np.diff(runs).sum() for runs in each] for each in silent], axis=0)
    share = counts / sum(part.length for part in parts)
    dead = {
        channels[row]: f"flat or missing {share[row]:.0%} of the time"
        for row in np.flatnonzero(share > _DEAD_SHARE)
    }
    # Where every channel falls silent together it is the time that is bad, not the channels.
    if len(dead) == len(channels) and share.min() < 1:
        dead = {c: why for (c, why), s in zip(dead.items(), share, strict=True) if s > 0.99}
    marked = {name for part in parts for name in part.marked_bad}
    dead |= {name: "marked bad in channels.tsv" for name in channels if name in marked}
    alive = [row for row, name in enumerate(channels) if name not in dead]
    watched = [alive[index] for index in on_scalp([channels[row] for row in alive])] or alive

    lost: Counter[str] = Counter()
    for part, place, runs in zip(parts, places, silent, strict=True):
        in_any = mask_of((run for row in watched for run in runs[row]), part.length)
        spans = list(part.bad_spans) + [
            (first / part.sfreq, (last - first) / part.sfreq, "flat or missing signal")
            for first, last in runs_of(in_any)
        ]
        bad[place] = False
        for onset, duration, label in spans:
            first = int(np.floor(onset * sfreq + 1e-6))
            last = max(first + 1, int(np.ceil((onset + duration) * sfreq - 1e-6)))
            stretch = bad[place][max(first, 0) : max(last, 0)]
            lost[label] += int((~stretch).sum())
            stretch[:] = True
    for label, samples in lost.items():
        log.removed("seconds", samples / sfreq, total / sfreq, label)
    return data, bad, dead


def _mend(
    part: Part,
    channels: Sequence[str],
    out: FloatArray,
    sfreq: float,
    settings: Cleaning,
    log: CleaningLog,
) -> list[IntArray]:
    """Bridge what would make a filter ring, and resample into `out` a channel at a time.

    Returns the runs of samples in which each channel is flat or missing.
    """
    spans = np.array([(onset, onset + length) for onset, length, _ in part.bad_spans])
    spoilt = mask_of(np.round(spans * part.sfreq).astype(int), part.length)
    if settings.tms_window_ms and len(part.tms_onsets):
        early, late = settings.tms_window_ms
        edges = (np.asarray(part.tms_onsets)[:, None] + [early / 1e3, late / 1e3]) * part.sfreq
        spoilt |= mask_of(np.round(edges).astype(int) + np.array([0, 1]), len(spoilt))
        log.did(f"interpolated linearly from {early:g} to {late:g} ms around each TMS pulse")
    if part.sfreq != sfreq:
        log.did(f"resampled to {sfreq:g} Hz")
    silent = []
    for row, samples in zip(out, part.read(channels), strict=True):
        missing = ~np.isfinite(samples)
        if settings.flat_s:
            missing |= flat_stretches(samples, max(2, round(settings.flat_s * part.sfreq)))
        silent.append(runs_of(missing))
        bridge(samples, missing | spoilt)
        samples = resample(samples, part.sfreq, sfreq)[: len(row)]
        row[: len(samples)] = samples
    return silent


def _in_volts(data: FloatArray, good: BoolArray, log: CleaningLog) -> bool:
    times = np.flatnonzero(good)
    if not times.size:
        return True
    sample = data[:, times[:: max(1, times.size // 2000)]]
    typical = np.median(np.abs(sample - np.median(sample, axis=1, keepdims=True)))
    if _PLAUSIBLE_VOLTS[0] < typical < _PLAUSIBLE_VOLTS[1]:
        return True
    log.note(
        "The amplitudes are not plausible for EEG, so the unit is probably wrong. Nothing was "
        "rejected by amplitude; ratios and phases hold, values in µV do not."
    )
    return False
