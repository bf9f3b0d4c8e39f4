"""The account of what cleaning did to one recording."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Removal:
    """`removed` of `total` seconds, channels, components, epochs or windows, and why."""

    what: str
    removed: float
    total: float
    reason: str


@dataclass
class CleaningLog:
    """`steps` are phrases for the methods paragraph; `notes` say where a step had to give way."""

    steps: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    removals: list[Removal] = field(default_factory=list)

    def did(self, phrase: str) -> None:
        if phrase not in self.steps:
            self.steps.append(phrase)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def removed(self, what: str, removed: float, total: float, reason: str) -> None:
        if removed:
            self.removals.append(Removal(what, removed, total, reason))
