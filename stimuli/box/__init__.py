"""The driver of the stimulus box, whose firmware is in stimuli/firmware."""

from stimuli.box.driver import BoxOptions, StimulusBox
from stimuli.box.link import LinkTiming

__all__ = ["BoxOptions", "LinkTiming", "StimulusBox"]
