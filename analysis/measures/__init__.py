"""Measures of EEG as pure functions. Time is the last axis, and NaN marks bad samples."""

from analysis.measures.background import (
    Background,
    SeparatedChange,
    fit_background,
    separate_change,
)
from analysis.measures.circular import CircularSummary, circular_summary, wrap
from analysis.measures.connectivity import (
    coherence,
    inter_trial_plv,
    locking_over_time,
    locking_to_reference,
    pairwise_phase_consistency,
    phase_lag_index,
    phase_locking_value,
)
from analysis.measures.erp import Peak, find_peak, mean_amplitude
from analysis.measures.modulation import (
    Modulation,
    PhaseModulation,
    modulation_function,
    phase_modulation,
)
from analysis.measures.network import (
    global_efficiency,
    harmonic_path_length,
    keep_strongest,
    weighted_clustering,
)
from analysis.measures.spectra import (
    ALPHA,
    Spectrum,
    band_power,
    change_db,
    coherence_spectrum,
    peak_frequency,
    power_spectrum,
    suppression_db,
)
from analysis.measures.ssvep import (
    SsvepResponse,
    light_phase,
    light_signal,
    ssvep_response,
    time_to_entrain,
)
from analysis.measures.time_course import (
    Duration,
    power_over_time,
    suppression_duration,
    suppression_over_time,
)
from analysis.measures.time_frequency import analytic_signal, morlet, morlet_grid, morlet_power
from analysis.measures.windowing import TimeCourse, windows

__all__ = [
    "ALPHA",
    "Background",
    "CircularSummary",
    "Duration",
    "Modulation",
    "Peak",
    "PhaseModulation",
    "SeparatedChange",
    "Spectrum",
    "SsvepResponse",
    "TimeCourse",
    "analytic_signal",
    "band_power",
    "change_db",
    "circular_summary",
    "coherence",
    "coherence_spectrum",
    "find_peak",
    "fit_background",
    "global_efficiency",
    "harmonic_path_length",
    "inter_trial_plv",
    "keep_strongest",
    "light_phase",
    "light_signal",
    "locking_over_time",
    "locking_to_reference",
    "mean_amplitude",
    "modulation_function",
    "morlet",
    "morlet_grid",
    "morlet_power",
    "pairwise_phase_consistency",
    "peak_frequency",
    "phase_lag_index",
    "phase_locking_value",
    "phase_modulation",
    "power_over_time",
    "power_spectrum",
    "separate_change",
    "ssvep_response",
    "suppression_db",
    "suppression_duration",
    "suppression_over_time",
    "time_to_entrain",
    "weighted_clustering",
    "windows",
    "wrap",
]
