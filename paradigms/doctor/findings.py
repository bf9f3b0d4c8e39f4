"""What the doctor has to say."""

from dataclasses import dataclass
from typing import Literal

Severity = Literal["ok", "warning", "problem"]


@dataclass(frozen=True)
class Finding:
    """A problem would stop a run on this rig. Unless all is well, the message holds the fix."""

    severity: Severity
    topic: str
    message: str

    def __str__(self) -> str:
        return f"{self.severity:<8} {self.topic:<10} {self.message}".replace("\n", "\n" + " " * 20)
