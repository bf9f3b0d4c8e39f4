"""The words that a participant reads, from a table that a lab can translate."""

from dataclasses import dataclass
from pathlib import Path

from paradigms.engine.paradigm import AnyParadigm
from photic.tables import read_rows

TEXTS_FILE = "instructions.csv"
SHIPPED_TEXTS = Path(__file__).resolve().parent.parent / TEXTS_FILE


@dataclass(frozen=True)
class Text:
    key: str
    text: str


def read_texts(paradigm: AnyParadigm) -> dict[str, str]:
    """The shipped texts, overridden by those beside the paradigm's script."""
    texts: dict[str, str] = {}
    for path in dict.fromkeys([SHIPPED_TEXTS, paradigm.script.parent / TEXTS_FILE]):
        if path.exists():
            rows = [row.value for row in read_rows(path, Text, allow_empty=True)]
            texts |= {row.key: row.text.replace("\\n", "\n") for row in rows}
    return texts
