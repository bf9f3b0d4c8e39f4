"""Who may be given flicker or TMS. The study keeps pass or fail and the date, never an answer."""

import hashlib
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from participants.people.questions import Answer, judge
from participants.study import Study, label
from participants.study.disk import json_bytes, read_json, replace_file, sync_folder, writing_to
from participants.study.lock import editing
from photic.errors import InputError

_RESULTS = {True: "pass", False: "fail", None: "incomplete"}

log = logging.getLogger("photic")


@dataclass(frozen=True)
class Screening:
    """The latest results. None: never screened, left incomplete, or the record is damaged."""

    light: bool | None = None
    tms: bool | None = None
    light_date: str | None = None
    tms_date: str | None = None


def screening_of(study: Study, participant: str) -> Screening:
    """What is on record for a person. Only an intact record can read as a pass."""
    entries = _intact_entries(study, label(participant, "participant"))
    light, tms = entries.get("light", {}), entries.get("tms", {})
    passed = {"pass": True, "fail": False}
    return Screening(
        light=passed.get(light.get("result", "")),
        tms=passed.get(tms.get("result", "")),
        light_date=light.get("date"),
        tms_date=tms.get("date"),
    )


def record_screening(study: Study, participant: str, answers: Mapping[str, Answer]) -> Screening:
    """Judge answers, given by question key, and put the results in place of earlier ones.

    A section passes only if all its questions are answered. One with no answer at all keeps
    its earlier result. Answers with a mistake are refused, but an exclusion among them is kept.
    """
    participant = label(participant, "participant")
    results, problems = judge(answers, passed_light=bool(screening_of(study, participant).light))
    if results:
        path = _path(study, participant)
        with editing(study.root), writing_to(path):
            study.roster.include(participant)
            entries = _intact_entries(study, participant)
            for section, passed in results.items():
                entry = {"result": _RESULTS[passed], "date": date.today().isoformat()}
                entries[section] = {**entry, "check": _checksum(participant, section, entry)}
            path.parent.mkdir(parents=True, exist_ok=True)
            # Only the latest is kept, so no damage can bring an older pass back.
            replace_file(path, json_bytes(entries))
            sync_folder(path.parent)
    if problems:
        raise InputError(*problems)
    return screening_of(study, participant)


def _path(study: Study, participant: str) -> Path:
    return study.notes_folder(participant) / "screening.json"


def _intact_entries(study: Study, participant: str) -> dict[str, dict[str, str]]:
    path = _path(study, participant)
    if not path.exists():
        return {}
    try:
        stored = read_json(path)
    except (InputError, OSError):
        stored = {}
    intact = {
        section: entry
        for section, entry in stored.items()
        if isinstance(entry, dict) and entry.get("check") == _checksum(participant, section, entry)
    }
    if not intact or intact != stored:
        log.warning("%s was edited or damaged. Screen sub-%s again.", path, participant)
    return intact


def _checksum(participant: str, section: str, entry: Mapping[str, object]) -> str:
    """Catches an edit by hand, or a record copied from someone else; not a forger."""
    text = f"{participant} {section} {entry.get('result')} {entry.get('date')}"
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
