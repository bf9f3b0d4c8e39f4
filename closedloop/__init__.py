"""EEG in, decisions out."""

from photic.exports import lazy_exports

__all__, __getattr__ = lazy_exports(
    __name__,
    stream="Chunk EegSource StreamInfo",
    sources="LslSource ReplaySource read_recording",
    phase="ESTIMATORS make_estimator replay_phase true_phase",
    control="AlphaRatio LagController PhaseController ThresholdSwitch",
    alpha="alpha_band alpha_peak vep_strength",
    monitor="check_signal",
    models="MODELS",
)
