"""Where each wave of a recording is scored, given the channels that it has."""

from typing import NamedTuple

import numpy as np

from analysis.cleaning.scalp import nearest, on_scalp
from analysis.pipeline import Recording
from analysis.recipes.event_related.options import Component
from photic.channels import find_channel

EXTREMES = ("minimum", "maximum")
WHOLE_WINDOW = "overall"
_MIDLINE = ("Fz", "Cz", "Pz", "Oz")
_MASTOIDS = ("TP9", "TP10", "M1", "M2", "A1", "A2")
_EXTREMES_MS = (50.0, 500.0)


class Site(NamedTuple):
    """A component at one of the recording's channels, with the sign that it has there."""

    component: Component
    channel: str
    polarity: int


def _present(names: tuple[str, ...], channels: tuple[str, ...]) -> list[str]:
    rows = (find_channel(name, channels) for name in names)
    return [channels[row] for row in rows if row is not None]


def _reference_channels(recording: Recording) -> list[str]:
    """Those that cleaning really subtracted, so that they sum to zero. It spares a headband's."""
    named = _present(recording.cleaning.reference, recording.channels)
    return named if np.allclose(recording.signal(named).sum(axis=0), 0, atol=1e-12) else []


def _place(component: Component, recording: Recording) -> list[Site]:
    polarity = 1 if component.polarity == "positive" else -1
    if present := _present(component.channels, recording.channels):
        return [Site(component, channel, polarity) for channel in present]
    wanted, reference = component.channels[0], _reference_channels(recording)
    usable = tuple(channel for channel in recording.channels if channel not in reference)
    stand_in = nearest(wanted, usable or recording.channels)
    if stand_in is None:
        return [Site(component, channel, polarity) for channel in recording.pick(wanted)]
    if stand_in in _MASTOIDS:
        mastoids = _present(_MASTOIDS, usable or recording.channels)
        recording.note(
            f"There is no {wanted}. {component.name} is read at {' and '.join(mastoids)}, where "
            f"it is a {'trough' if polarity > 0 else 'peak'} against a reference on the scalp."
        )
        return [Site(component, channel, -polarity) for channel in mastoids]
    recording.note(f"There is no {wanted}; {stand_in} used instead.")
    return [Site(component, stand_in, polarity)]


def sites_of(condition: str, recording: Recording) -> list[Site]:
    """Its components; a wave that has none gets its extremes along the midline."""
    if components := recording.options.components_of(condition):
        return [site for component in components for site in _place(component, recording)]
    known = recording.channels
    placed = [known[row] for row in on_scalp(known)] or list(known)
    channels = tuple(_present(_MIDLINE, known) or placed[: len(_MIDLINE)])
    window = _EXTREMES_MS[0], min(_EXTREMES_MS[1], recording.options.epoch_ms[1])
    extremes = (
        Component(condition, EXTREMES[0], channels, "negative", window),
        Component(condition, EXTREMES[1], channels, "positive", window),
    )
    return [site for component in extremes for site in _place(component, recording)]
