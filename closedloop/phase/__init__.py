"""Live estimators of a rhythm's phase, and the offline phase they are judged against."""

from closedloop.phase.catalogue import ESTIMATORS, EstimatorName, make_estimator
from closedloop.phase.estimator import Band, Estimator, PhaseTrack
from closedloop.phase.replay import PhaseReplay, replay_phase
from closedloop.phase.truth import phase_error, true_analytic, true_phase

__all__ = [
    "ESTIMATORS",
    "Band",
    "Estimator",
    "EstimatorName",
    "PhaseReplay",
    "PhaseTrack",
    "make_estimator",
    "phase_error",
    "replay_phase",
    "true_analytic",
    "true_phase",
]
