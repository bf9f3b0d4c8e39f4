"""What to average, and which components to look for."""

from dataclasses import dataclass
from typing import Annotated, Literal

from photic.tables import Between, CellError

Window = tuple[float, float]


@dataclass(frozen=True)
class Component:
    """A peak searched for in `window_ms`, and a mean over `mean_ms` or else that same window."""

    condition: str
    name: str
    channels: tuple[str, ...]
    polarity: Literal["positive", "negative"]
    window_ms: Window
    mean_ms: Window | None = None

    @property
    def mean_window_ms(self) -> Window:
        return self.mean_ms or self.window_ms

    def fits(self, epoch_ms: Window) -> bool:
        windows = (self.window_ms, self.mean_window_ms)
        return all(epoch_ms[0] <= start < stop <= epoch_ms[1] for start, stop in windows)


# Each window lies around the latency that Hu et al. (2022) found.
_KNOWN = (
    Component("tone", "N1", ("Cz",), "negative", (60, 140), (70, 110)),
    Component("tone", "P2", ("Cz",), "positive", (140, 250), (160, 200)),
    Component("vibration", "N2", ("Cz",), "negative", (110, 200), (130, 170)),
    Component("vibration", "P2", ("Cz",), "positive", (200, 320), (220, 270)),
    Component("flash", "N1", ("Oz",), "negative", (40, 110), (54, 74)),
    Component("flash", "P2", ("Oz",), "positive", (140, 250), (165, 205)),
    *(
        Component(condition, "P300", ("Pz",), "positive", (250, 500), (300, 400))
        for condition in ("target", "standard", "target-standard")
    ),
)


@dataclass(frozen=True)
class Options:
    """`[tasks.NAME.options]` of analysis.toml. By default the baseline is all before the event."""

    epoch_ms: Window = (-200.0, 800.0)
    baseline_ms: Window | None = None
    events: tuple[str, ...] = ()
    differences: tuple[tuple[str, str], ...] = (("target", "standard"),)
    components: tuple[Component, ...] = ()
    fewest_trials: Annotated[int, Between(2)] = 3
    reliable_window_ms: Annotated[float, Between(0, 500)] = 40.0

    def __post_init__(self) -> None:
        first, last = self.epoch_ms
        if not first < 0 < 100 <= last:
            raise CellError("epoch_ms", "start before 0 and end at 100 or later, as in [-200, 800]")
        if not first <= self.baseline[0] < self.baseline[1] <= last:
            raise CellError("baseline_ms", "give a start and a later end, within epoch_ms")
        for component in self.components:
            if not (component.fits(self.epoch_ms) and component.channels):
                raise CellError(
                    "components",
                    f"{component.name} needs a channel, and windows that rise within epoch_ms",
                )

    @property
    def baseline(self) -> Window:
        return self.baseline_ms or (self.epoch_ms[0], 0.0)

    def components_of(self, condition: str) -> list[Component]:
        """The user's for this wave, or else the known ones. `target/pre` takes `target`'s."""
        for source in (self.components, _KNOWN):
            for name in (condition, condition.split("/")[0]):
                if found := [c for c in source if c.condition == name and c.fits(self.epoch_ms)]:
                    return found
        return []
