"""Common ground: the clock, errors, and the readers of files that people write."""

from photic.exports import lazy_exports

__all__, __getattr__ = lazy_exports(
    __name__,
    errors="DeviceError InputError PhoticError SafetyError StorageError",
    clock="Clock RealClock VirtualClock",
    tables="read_rows read_table",
    version="__version__",
)
