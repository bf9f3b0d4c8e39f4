"""The people and their records."""

from photic.exports import lazy_exports

__all__, __getattr__ = lazy_exports(
    __name__,
    study="Calibration RunFiles RunRecord Study usable_events",
    people="QUESTIONS Screening add_participant enrolled next_step progress record_screening "
    "screening_of withdraw",
    simulated="Parameters SimulatedParticipant draw_traits",
)
