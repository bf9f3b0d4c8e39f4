"""Write a recording and its events into the study as one run, whole or not at all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from analysis.importing.manifest import Entry
from analysis.importing.recording import Recording
from closedloop.stream import Chunk
from participants.study import RunFiles, RunRecord, Study

_CHUNK_SECONDS = 10


@dataclass(frozen=True)
class EventRow:
    """A row of events.tsv, with its times in seconds from the run's first sample."""

    onset: float
    trial_type: str
    duration: float = 0.0
    value: int = 0
    planned: float | None = None
    fields: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class NewRun:
    """To be written: the recording's samples from `first` up to `stop`, and their events."""

    record: RunRecord
    columns: Mapping[str, str]
    rows: Sequence[EventRow]
    first: int
    stop: int


def plain_run(recording: Recording, condition: str) -> NewRun:
    """A file with its own events, as one block."""
    columns = {"block": "An imported file is one block"}
    fields: dict[str, object] = {"block": 1}
    rows = []
    if condition:
        columns["condition"] = "The manifest's label for the whole file"
        fields["condition"] = condition
        rows.append(EventRow(0.0, condition, recording.duration, fields=fields))
    rows += [
        EventRow(event.onset, event.label, event.duration, event.code, fields=fields)
        for event in recording.events
    ]
    return NewRun(RunRecord(status="finished"), columns, rows, 0, recording.samples.shape[1])


def store(study: Study, entry: Entry, recording: Recording, run: NewRun) -> RunFiles:
    samples = recording.samples[:, run.first : run.stop]
    times = np.arange(samples.shape[1]) / recording.sfreq
    writer = study.start_run(
        entry.participant,
        entry.session,
        entry.task,
        stream=recording.info,
        start=0.0,
        record=replace(run.record, status="running"),
        columns=run.columns,
        planned_seconds=len(times) / recording.sfreq,
        line_frequency=entry.row.line_frequency or recording.line_frequency,
        threaded=False,
        channel_types=recording.types,
        bad_channels=recording.bad_channels,
    )
    try:
        with writer:
            step = max(1, round(_CHUNK_SECONDS * recording.sfreq))
            for at in range(0, len(times), step):
                writer.add_samples(Chunk(samples[:, at : at + step], times[at : at + step]))
                writer.check()
            for row in sorted(run.rows, key=lambda row: row.onset):
                writer.add_event(
                    row.onset,
                    row.trial_type,
                    duration=row.duration,
                    planned=row.planned,
                    value=row.value,
                    fields=row.fields,
                )
            writer.update_record(status=run.record.status, started=run.record.started)
        writer.check()
    except BaseException:
        discard(writer.files)
        raise
    return writer.files


def discard(run: RunFiles) -> None:
    """Remove an unfinished copy of a file, which analysis would take for the whole."""
    for path in run.paths:
        path.unlink()
