"""Small runs written straight to a study. Channel 0 holds each sample's number, in µV."""

import numpy as np

from closedloop.stream import Chunk, StreamInfo
from participants.study import RunRecord

INFO = StreamInfo("amp", ("O1", "Oz", "O2"), 250.0, "FCz")
START = 1000.0


def start_run(study, participant="01", session="1", task="rest", **options):
    defaults = {
        "stream": INFO,
        "start": START,
        "record": RunRecord(paradigm=task, seed=1),
        "columns": {"block": "The block's number.", "condition": "Its label."},
        "planned_seconds": 10,
        "line_frequency": 50,
        "threaded": False,
    }
    return study.start_run(participant, session, task, **(defaults | options))


def counting(first, stop, *, rate=INFO.sfreq, shift=0.0, after_gap=False, channels=3):
    """Samples `first` to `stop` of a stream that began at START."""
    numbers = np.arange(first, stop)
    return Chunk(np.tile(numbers * 1e-6, (channels, 1)), START + shift + numbers / rate, after_gap)


def counts(run):
    """Channel 0 as it was stored."""
    return np.round(run.read_eeg()[1][0] * 1e6, 2)


def finish_run(study, *place, **options):
    """A finished run of one second."""
    with start_run(study, *place, **options) as writer:
        writer.add_samples(counting(0, 250))
        writer.add_event(START + 0.5, "flash")
        writer.update_record(status="finished")
    return writer.files


def read_with_mne_bids(study, run):
    import mne_bids

    path = mne_bids.BIDSPath(run.participant, run.session, run.task, run=run.run, root=study.root)
    return mne_bids.read_raw_bids(path.update(datatype="eeg"), verbose="error")
