"""Errors that a user can act on. Each message says where, what, and how to go on."""


class PhoticError(Exception):
    """Base of the errors that commands print without a traceback."""


class InputError(PhoticError, ValueError):
    """One or more mistakes in a file or an argument, all listed at once."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class DeviceError(PhoticError):
    """A device or stream is missing, lost, or not what the rig file says."""


class SafetyError(PhoticError):
    """A stimulus was refused to protect the person."""


class StorageError(PhoticError):
    """The study cannot be written to."""
