"""Bring the recordings of a manifest into a study, each once."""

import logging
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from analysis.importing.formats import read_any
from analysis.importing.manifest import Entry, read_manifest
from analysis.importing.marker_runs import aligned_runs
from analysis.importing.naming import rename_events
from analysis.importing.recording import Recording
from analysis.importing.storing import NewRun, discard, plain_run, store
from participants.study import RunFiles, Study
from participants.study.lock import Lock
from photic.errors import InputError

log = logging.getLogger("photic")


@dataclass(frozen=True)
class Imported:
    """The new runs, those that the study had already, and a message for each file that failed."""

    runs: list[RunFiles] = field(default_factory=list)
    present: list[RunFiles] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def import_recordings(manifest: str | PathLike[str], study: str | PathLike[str]) -> Imported:
    """Import every file that the manifest lists, making the study if need be.

    Mistakes in the manifest raise an InputError before anything is written. A recording that
    cannot be read is logged and listed in `failures`, and the others are still imported.
    """
    entries = read_manifest(Path(manifest))
    target = Study.create(Path(study))
    outcome = Imported()
    busy = f"Another import is writing to {target.root}. Wait for it to end."
    with Lock(target.root, "import", busy=busy):
        holders = _runs_by_checksum(target)
        for number, entry in enumerate(entries, start=1):
            log.info("[%d/%d] %s", number, len(entries), entry.path.name)
            try:
                _import_entry(target, entry, holders, outcome)
            except InputError as error:
                named = entry.path.name in str(error)
                outcome.failures.append(str(error) if named else f"{entry.path}: {error}")
                log.error("%s", outcome.failures[-1])
    return outcome


def _runs_by_checksum(study: Study) -> dict[str, list[RunFiles]]:
    holders: dict[str, list[RunFiles]] = {}
    for run in study.runs():
        try:
            origin = run.record.summary.get("import")
        except InputError as error:
            log.warning("%s", error)
            continue
        if origin and run.record.status == "running":
            log.warning("%s is left from an import that was killed, and is removed.", run.stem)
            discard(run)
        elif origin:
            holders.setdefault(origin["checksum"], []).append(run)
    return holders


def _import_entry(
    study: Study, entry: Entry, holders: dict[str, list[RunFiles]], outcome: Imported
) -> None:
    row, place = entry.row, (entry.participant, entry.session, entry.task)
    recording = read_any(entry.path, stream=row.stream, channels=entry.channels, scale=row.scale)
    options = {
        "condition": row.condition,
        "events": entry.events,
        "channels": entry.channels,
        "scale": row.scale,
        "line_frequency": row.line_frequency,
    }
    copies = holders.setdefault(recording.checksum, [])
    present = [run for run in copies if (run.participant, run.session, run.task) == place]
    if present:
        _require_same_options(entry, present[0], options)
        outcome.present.extend(present)
        return
    for run in copies:
        if (run.participant, run.session) != place[:2]:
            log.warning(
                "%s: it has the very samples of %s. Is it a copy?", recording.name, run.stem
            )
            break

    origin = {"checksum": recording.checksum, **options}
    for new in _new_runs(study, entry, recording):
        # A second file of one run continues the first, so that no block is counted twice.
        joined = _counterparts(study.runs(*place))
        own = new.record.summary.get("alignment", {}).get("run")
        record = replace(
            new.record,
            source=entry.path.name,
            resumes=joined.get(own) or joined.get(new.record.resumes),
            summary=new.record.summary | {"import": origin},
            notes=[*new.record.notes, *(f"{recording.name}: {note}" for note in recording.notes)],
        )
        copies.append(store(study, entry, recording, replace(new, record=record)))
        outcome.runs.append(copies[-1])


def _new_runs(study: Study, entry: Entry, recording: Recording) -> list[NewRun]:
    runs = study.runs(entry.participant, entry.session, entry.task)
    marker_runs = [run for run in runs if run.header is None]
    if not marker_runs:
        return [plain_run(rename_events(recording, entry.events), entry.row.condition)]
    if entry.events or entry.row.condition:
        log.warning("%s: events and conditions come from its markers-only run.", recording.name)
    return aligned_runs(recording, marker_runs, _counterparts(runs))


def _counterparts(runs: list[RunFiles]) -> dict[int | None, int]:
    """For each markers-only run that has been aligned, the run that holds it with its EEG."""
    return {
        run.record.summary["alignment"]["run"]: run.run
        for run in runs
        if "alignment" in run.record.summary
    }


def _require_same_options(entry: Entry, run: RunFiles, options: dict[str, Any]) -> None:
    before = run.record.summary["import"]
    if changed := [name for name, value in options.items() if before.get(name) != value]:
        raise InputError(
            f"{entry.path.name} was imported before, with another {' and '.join(changed)}. Nothing "
            f"is overwritten: to import it anew, delete {run.folder / run.stem}_* first."
        )
