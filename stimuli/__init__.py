"""What reaches the person and what comes back."""

from photic.exports import lazy_exports

__all__, __getattr__ = lazy_exports(
    __name__,
    device="Clearance Delivered Device Dropped Output Pulse Sensed",
    drivers="open_device",
    host_timed="HostTimedDevice",
    lux="LuxTable",
)
