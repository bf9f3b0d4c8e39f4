"""From a study folder to tables and a report, and the words that recipes are written in."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from analysis.pipeline.batch import Analysis, analyse
    from analysis.pipeline.group import Group
    from analysis.pipeline.recipe import NothingToAnalyse, Recipe
    from analysis.pipeline.recording import Epochs, Recording
    from analysis.pipeline.results import Results
    from analysis.pipeline.section import Section
    from analysis.pipeline.settings import Settings, settings_template
    from analysis.report.content import Finding

__all__ = [
    "Analysis",
    "Epochs",
    "Finding",
    "Group",
    "NothingToAnalyse",
    "Recipe",
    "Recording",
    "Results",
    "Section",
    "Settings",
    "analyse",
    "settings_template",
]

# Imported on first use: an unchanged study is answered without loading MNE or Matplotlib.
_MODULES = {
    "Analysis": "pipeline.batch",
    "Epochs": "pipeline.recording",
    "Finding": "report.content",
    "Group": "pipeline.group",
    "NothingToAnalyse": "pipeline.recipe",
    "Recipe": "pipeline.recipe",
    "Recording": "pipeline.recording",
    "Results": "pipeline.results",
    "Section": "pipeline.section",
    "Settings": "pipeline.settings",
    "analyse": "pipeline.batch",
    "settings_template": "pipeline.settings",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"analysis.{_MODULES[name]}"), name)
