"""Checks of Python, the packages, and files that would hide Photic's own."""

import platform
import sys
from collections.abc import Iterator, Mapping
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from paradigms.doctor.findings import Finding, Severity
from photic.installation import ROOT, namesakes
from photic.version import __version__

# Each package's name for import, and for pip.
FOR_RUNS = {name: name for name in ("psychopy", "numpy", "scipy", "pandas", "pylsl")} | {
    "serial": "pyserial"
}
FOR_ANALYSIS = {
    name: name for name in ("mne", "matplotlib", "jinja2", "joblib", "numba", "statsmodels")
} | {"sklearn": "scikit-learn"}


def check_software(study: Path) -> Iterator[Finding]:
    versions = f"{__version__} in {ROOT}, on Python {platform.python_version()}"
    if sys.version_info < (3, 13):
        yield Finding("ok", "Photic", versions)
    else:
        yield Finding("problem", "Photic", f"{versions}. PsychoPy needs Python 3.10 to 3.12.")
    yield _packages("runs", FOR_RUNS, "problem")
    yield _packages("analysis", FOR_ANALYSIS, "warning")
    # Runner starts a script in its own folder, which Python then searches first.
    hiding = namesakes([Path.cwd(), study, study / "code", *sys.path])
    for message in hiding:
        yield Finding("problem", "names", message)
    if not hiding:
        yield Finding("ok", "names", "Nothing hides Photic's packages.")


def _packages(topic: str, packages: Mapping[str, str], if_missing: Severity) -> Finding:
    missing = [name for module, name in packages.items() if not find_spec(module)]
    if missing:
        fix = f'"{sys.executable}" -m pip install {" ".join(missing)}'
        return Finding(if_missing, topic, f"Packages are missing. Run: {fix}")
    return Finding("ok", topic, ", ".join(map(_with_version, packages.values())))


def _with_version(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:  # Standalone PsychoPy on a Mac keeps no such records.
        return package
