"""The source papers' models, run through their sweeps."""

from analysis.simulation.erp_reliability import ErpModel, erp_sweep, simulate_erps
from analysis.simulation.loop import Loop
from analysis.simulation.running import simulate
from analysis.simulation.sweeps import configured_model, lag_sweep, sweep_ranges

__all__ = [
    "ErpModel",
    "Loop",
    "configured_model",
    "erp_sweep",
    "lag_sweep",
    "simulate",
    "simulate_erps",
    "sweep_ranges",
]
