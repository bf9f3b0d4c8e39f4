"""The study folder: BIDS on disk, valid at every moment, and never overwritten."""

from participants.study.calibration import Calibration
from participants.study.folder import Study
from participants.study.names import label, task_label
from participants.study.record import FORMAT_VERSION, RunRecord
from participants.study.resuming import usable_events
from participants.study.run_files import RunFiles
from participants.study.writer import RunWriter

__all__ = [
    "FORMAT_VERSION",
    "Calibration",
    "RunFiles",
    "RunRecord",
    "RunWriter",
    "Study",
    "label",
    "task_label",
    "usable_events",
]
