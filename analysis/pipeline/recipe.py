"""What a recipe is."""

from collections.abc import Callable
from dataclasses import dataclass, field

from analysis.cleaning import Cleaning
from analysis.pipeline.group import Group
from analysis.pipeline.recording import Recording
from analysis.pipeline.results import Results
from analysis.pipeline.section import Section


class NothingToAnalyse(Exception):
    """A recording is sound but holds nothing for this recipe. With a message, it makes a note."""


@dataclass(frozen=True)
class Recipe:
    """One paradigm's analysis: `measure` runs on each recording, `summarise` on the group.

    `options` is a dataclass with defaults, filled from `[tasks.NAME.options]` in analysis.toml.
    """

    title: str
    measure: Callable[[Recording, Results], None]
    summarise: Callable[[Group, Section], None]
    cleaning: Cleaning = field(default_factory=Cleaning)
    options: type | None = None
    needs_eeg: bool = True
