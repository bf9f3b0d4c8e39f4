"""A study's analysis.toml."""

from dataclasses import dataclass, field
from importlib import resources
from typing import Annotated, Any

from photic.tables import Between, CellError, Positive

SETTINGS_FILE = "analysis.toml"


@dataclass(frozen=True)
class Statistics:
    seed: Annotated[int, Between(0)] = 0
    permutations: Annotated[int, Between(100)] | None = None
    bootstraps: Annotated[int, Between(0)] = 1600
    pooled_trials: bool = False


@dataclass(frozen=True)
class Spectra:
    window_s: Annotated[float, Between(0.5, 30)] = 2.0
    alpha_hz: tuple[Positive, Positive] = (8.0, 12.0)
    plv_bands_hz: dict[str, tuple[Positive, Positive]] = field(
        default_factory=lambda: {"theta": (4.0, 8.0), "alpha": (8.0, 12.0), "beta": (13.0, 30.0)}
    )
    baseline: str = "eyes_closed"

    def __post_init__(self) -> None:
        bands = [("alpha_hz", self.alpha_hz)]
        for key, (low, high) in bands + [("plv_bands_hz", b) for b in self.plv_bands_hz.values()]:
            if low >= high:
                raise CellError(key, f"[{low:g}, {high:g}] is no band. Give the lower edge first")


@dataclass(frozen=True)
class TaskSettings:
    """`cleaning` and `options` stay mappings here: only the recipe knows their defaults."""

    recipe: str | None = None
    cleaning: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Settings:
    cleaning: dict[str, Any] = field(default_factory=dict)
    spectra: Spectra = field(default_factory=Spectra)
    statistics: Statistics = field(default_factory=Statistics)
    tasks: dict[str, TaskSettings] = field(default_factory=dict)


def settings_template() -> str:
    """An analysis.toml that explains every setting and changes none."""
    return resources.files(__package__).joinpath(SETTINGS_FILE).read_text(encoding="utf-8")
