"""Controllers: chunks of EEG in, times to stimulate or values to show out."""

from closedloop.control.alpha_ratio import AlphaRatio
from closedloop.control.lag import LagController
from closedloop.control.predictive import PhaseController
from closedloop.control.threshold import ThresholdSwitch

__all__ = ["AlphaRatio", "LagController", "PhaseController", "ThresholdSwitch"]
