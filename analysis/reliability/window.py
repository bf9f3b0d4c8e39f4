"""The most reliable channel and time window, chosen on some people and confirmed on others."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from analysis.reliability.anova import FEWEST_PEOPLE, as_repeated
from analysis.reliability.forms import DEFAULT_FORM, icc_f_interval, icc_map
from photic.arrays import IntArray
from photic.errors import InputError


@dataclass(frozen=True)
class ReliableWindow:
    """Quote `icc` and its F interval: they come from the `confirmed_on` people alone.

    `chosen_icc` is the largest of many among the `chosen_on` people, and so is flattered.
    """

    channel: int
    start: float
    stop: float
    icc: float
    ci_low: float
    ci_high: float
    chosen_icc: float
    chosen_on: IntArray
    confirmed_on: IntArray


def most_reliable_window(
    values: ArrayLike,
    times: ArrayLike,
    *,
    width: float = 0.04,
    form: str = DEFAULT_FORM,
    seed: int = 0,
) -> ReliableWindow:
    """Find where the mean over `width` seconds is most reliable, from time zero on.

    `values` is (people, sessions, channels, times). People are halved at random.
    """
    array, moments = as_repeated(values), np.asarray(times, dtype=float)
    if array.ndim != 4 or array.shape[-1:] != moments.shape:
        raise InputError(f"Give (people, sessions, channels, {moments.size} times): {array.shape}.")
    array, moments = array[..., moments >= 0], moments[moments >= 0]
    if not len(moments) or not 0 <= width <= moments[-1] - moments[0]:
        raise InputError(f"A window of {width} s does not fit in the times after zero.")
    people = np.flatnonzero(np.all(np.isfinite(array).any(axis=(2, 3)), axis=1))
    if len(people) < 2 * FEWEST_PEOPLE:
        raise InputError(
            f"Too few people to choose a window and confirm it: {len(people)} with every session, "
            f"and at least {2 * FEWEST_PEOPLE} are needed."
        )
    shuffled = np.random.default_rng(seed).permutation(people)
    confirming, choosing = (np.sort(half) for half in np.array_split(shuffled, 2))
    length = int(np.searchsorted(moments, moments[0] + width + 1e-9))
    stretches = sliding_window_view(array, length, axis=-1)
    means = sliding_window_view(array[choosing], length, axis=-1).mean(axis=-1)
    candidates = icc_map(means, form)
    # A channel that few people have would win by luck.
    known = np.isfinite(means).all(axis=1).sum(axis=0)
    candidates[known < 0.75 * known.max()] = np.nan
    if np.isnan(candidates).all():
        raise InputError("No window has an ICC: the values are missing or do not vary.")
    channel, first = np.unravel_index(np.nanargmax(candidates), candidates.shape)
    held_out = stretches[confirming, :, channel, first].mean(axis=-1)
    low, high = icc_f_interval(held_out, form)
    return ReliableWindow(
        channel=int(channel),
        start=float(moments[first]),
        stop=float(moments[first + length - 1]),
        icc=float(icc_map(held_out, form)),
        ci_low=float(low),
        ci_high=float(high),
        chosen_icc=float(candidates[channel, first]),
        chosen_on=choosing,
        confirmed_on=confirming[np.isfinite(held_out).all(axis=1)],
    )
