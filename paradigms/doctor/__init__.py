"""Checks of the installation and the rig, and the measurements that rig.toml stores."""

from paradigms.doctor.calibration import calibrate_light
from paradigms.doctor.checkup import check_rig
from paradigms.doctor.delays import measure_delays
from paradigms.doctor.findings import Finding

__all__ = ["Finding", "calibrate_light", "check_rig", "measure_delays"]
