"""Finding files that hide Photic's packages. It needs none of them, so it works when they fail."""

from collections.abc import Iterable
from importlib.machinery import PathFinder
from pathlib import Path

PACKAGES = ("analysis", "closedloop", "paradigms", "participants", "photic", "stimuli")
ROOT = Path(__file__).resolve().parent.parent


def namesakes(folders: Iterable[str | Path]) -> list[str]:
    """A message for each module in these folders that has the name of one of ours."""
    messages = []
    for folder in dict.fromkeys(Path(folder).resolve() for folder in folders):
        for name in PACKAGES if folder != ROOT else ():
            if name == "paradigms" and (folder / "photic-location.txt").exists():
                continue  # A study's code folder has its own, which hands over to ours.
            spec = PathFinder.find_spec(name, [str(folder)])
            # A plain folder, such as one of pictures, has no origin and hides nothing.
            if spec and spec.origin:
                path = folder / name if spec.submodule_search_locations else spec.origin
                messages.append(
                    f'{path} can hide Photic\'s package "{name}". '
                    "Rename it, or uninstall the package that it came with."
                )
    return messages
