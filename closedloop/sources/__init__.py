"""Where EEG comes from: a live LSL stream, or a file replayed."""

from closedloop.sources.lsl import LslSource
from closedloop.sources.recording import read_recording
from closedloop.sources.replay import ReplaySource

__all__ = ["LslSource", "ReplaySource", "read_recording"]
