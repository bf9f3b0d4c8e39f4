"""The report: one HTML file that needs no other file and no network."""

import base64
import gzip
import hashlib
import math
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path

import jinja2
import pandas as pd

from analysis.report import wording
from analysis.report.content import Chapter
from analysis.report.quality import assess
from analysis.report.references import REFERENCES

_TEMPLATES = Path(__file__).with_name("templates")


def render(
    study: str,
    chapters: Sequence[Chapter],
    quality: Mapping[str, pd.DataFrame],
    failures: Sequence[tuple[str, str, str]],
    left_out: Sequence[str],
    tables: Mapping[str, str],
    versions: Mapping[str, str],
) -> str:
    """`failures` are label, message and details; `left_out` names simulated people in a real
    study; `tables` maps file names to descriptions."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": wording.number,
        "p_value": wording.p_value,
        "counted": wording.counted,
        "methods": wording.methods,
        "merged_notes": wording.merged_notes,
        "heading": _heading,
        "base64": _base64,
        "packed": lambda svg: _base64(gzip.compress(svg, mtime=0)),
    }
    environment.tests |= {"finite": math.isfinite, "numeric": lambda cell: isinstance(cell, Real)}
    people = [person for chapter in chapters for person in chapter.people]
    cited = {"Gramfort 2013", *(key for each in chapters for key in each.content.references)}
    script = (_TEMPLATES / "report.js").read_text(encoding="utf-8")
    return environment.get_template("report.html").render(
        study=study,
        chapters=chapters,
        participants=len({person.participant for person in people}),
        sessions=len({person.session for person in people}),
        tasks=len({chapter.task for chapter in chapters}),
        simulated=any(person.content.simulated for person in people),
        left_out=left_out,
        quality=assess(quality),
        failures=failures,
        tables=tables,
        versions=versions,
        references=sorted({REFERENCES.get(key, key) for key in cited}),
        script=script,
        script_hash=_base64(hashlib.sha256(script.encode()).digest()),
    )


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _heading(column: str) -> str:
    """`median_ms` as "median (ms)"."""
    name, _, ending = column.rpartition("_")
    unit = {"ms": "ms", "s": "s", "hz": "Hz", "db": "dB", "uv": "µV", "deg": "°"}.get(ending)
    return (f"{name} ({unit})" if name and unit else column).replace("_", " ")
