"""One short script per paradigm, and the engine that runs them."""

from photic.exports import lazy_exports

__all__, __getattr__ = lazy_exports(
    __name__,
    engine="Outcome Paradigm Request Run check_conditions load_paradigm new_study run_paradigm "
    "shipped_paradigms simulate_demo",
    doctor="calibrate_light check_rig measure_delays",
)
