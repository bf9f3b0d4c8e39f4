"""Results on disk, named by a digest of everything that they depend on."""

import functools
import hashlib
import json
import pickle
import uuid
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from photic.version import __version__

_SOURCES = ("analysis", "closedloop", "participants/study", "photic")
_LIBRARIES = ("numpy", "scipy", "pandas", "mne", "matplotlib", "scikit-learn")


def digest(*ingredients: object) -> str:
    text = json.dumps(ingredients, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def stamp(path: Path) -> list[object]:
    """Changes whenever the file does, without reading it.

    Nobody can foresee the change time of a copy, so a cache that arrives with a study from
    elsewhere matches no digest, and is deleted without being unpickled.
    """
    try:
        status = path.stat()
    except OSError:
        return [path.name]
    return [path.name, status.st_size, status.st_mtime_ns, status.st_ctime_ns]


@functools.cache
def library_versions() -> dict[str, str]:
    return {"photic": __version__} | {name: metadata.version(name) for name in _LIBRARIES}


@functools.cache
def code_version() -> str:
    """Covers the source as well as the version, since a lab may edit its copy."""
    root = Path(__file__).parents[2]
    code = hashlib.sha256()
    for path in sorted(path for folder in _SOURCES for path in (root / folder).rglob("*.*")):
        if path.suffix in (".py", ".html", ".css", ".js"):
            code.update(path.read_bytes())
    return digest(code.hexdigest(), library_versions())


class Entry(Mapping[str, Any]):
    """One step's results. Each is read when asked for, so a large study need not fit in memory."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __getitem__(self, name: str) -> Any:
        with zipfile.ZipFile(self.path) as archive:
            return pickle.loads(archive.read(name))

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    @functools.cached_property
    def _names(self) -> list[str]:
        with zipfile.ZipFile(self.path) as archive:
            return archive.namelist()

    def exists(self) -> bool:
        return zipfile.is_zipfile(self.path)

    def store(self, items: Mapping[str, Any]) -> None:
        """Whole or not at all, wherever the process is killed."""
        partial = self.path.with_name(f"{uuid.uuid4().hex}.partial")
        with zipfile.ZipFile(partial, "w") as archive:
            for name, item in items.items():
                archive.writestr(name, pickle.dumps(item, pickle.HIGHEST_PROTOCOL))
        partial.replace(self.path)


def prune(folder: Path, wanted: Iterable[Entry]) -> None:
    """Delete the entries of recordings, settings and versions that are gone."""
    kept = {entry.path for entry in wanted}
    for path in folder.iterdir():
        if path.suffix in (".zip", ".partial") and path not in kept:
            path.unlink(missing_ok=True)
