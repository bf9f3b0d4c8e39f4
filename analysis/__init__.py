"""Study folder in, tables and report out."""

from photic.exports import lazy_exports

__all__, __getattr__ = lazy_exports(
    __name__,
    pipeline="Analysis analyse",
    importing="import_recordings read_any",
    measures="phase_locking_value power_spectrum suppression_db",
    reliability="icc icc_map icc_of_file icc_table iced identify",
    simulation="lag_sweep simulate",
    planning="plan_icc_interval plan_power plan_power_from_study plan_reliability",
)
