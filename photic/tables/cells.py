"""Read one cell as a number or as yes/no. Nothing is ever evaluated."""

import math
import re
import unicodedata
from collections.abc import Iterable

from photic.errors import InputError
from photic.tables.spelling import quoted

MISSING = frozenset({"", "n/a", "na", "nan", "#n/a"})

_LONGEST_NUMBER = 100
_PLAIN = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([ '’.,])\d{3}(?:\2\d{3})*)(?!\2)([.,]\d+)?", re.ASCII)
_DECIMAL_OR_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}.*|\d\d?[-. ]+(?:[JFMASOND][a-zä]{2})\.?")
_ASCII_SIGNS = str.maketrans("−–－．，", "---.,")
_FORMULA_STARTS = ("=", "+", "-", "@")

# Excel writes TRUE and FALSE in the language it was installed in.
_YES = "yes y true t 1 1.0 1,0 wahr vrai verdadero vero waar verdadeiro sant sand prawda истина"
_NO = "no n false f 0 0.0 0,0 falsch faux falso onwaar falskt falsk usann fałsz ложь"
_BOOLEANS = dict.fromkeys([*_YES.split(), "ja", "oui", "si", "sí"], True) | dict.fromkeys(
    [*_NO.split(), "nein", "non", "nee"], False
)


class StoredNumber(str):
    """The text of a number that a workbook stores as such, so its point is not in doubt."""


def parse_number(text: str, decimal_mark: str | None = ".") -> float:
    """The finite number in `text`, which may have a decimal point or a decimal comma.

    `1,074` and `1.074` could each be one or a thousand. They are read as decimals only when
    their mark is `decimal_mark`, the one their table is known to use, and refused otherwise.
    """
    if len(text) > _LONGEST_NUMBER:
        raise InputError(f"{quoted(text)} is not a number.")
    digits = _normalise(text)
    unsure = _DECIMAL_OR_THOUSANDS.fullmatch(digits)
    if unsure and unsure[1] != decimal_mark and not isinstance(text, StoredNumber):
        whole, decimal = digits.replace(unsure[1], ""), f"{digits}0"
        raise InputError(
            f'"{text}" is ambiguous: "{unsure[1]}" may mark thousands or decimals. '
            f"Write {whole} or {decimal}."
        )
    if not _PLAIN.fullmatch(digits):
        grouped = _GROUPED.fullmatch(digits)
        if not grouped:
            raise InputError(f"{quoted(text)} is not a number{_hint(digits)}.")
        digits = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    number = float(digits.replace(",", "."))
    if not math.isfinite(number):
        raise InputError(f"{quoted(text)} is too large a number.")
    return number


def parse_boolean(text: str) -> bool:
    """True for yes, TRUE or 1, and False for no, FALSE or 0."""
    answer = _BOOLEANS.get(text.strip().casefold())
    if answer is None:
        raise InputError(f"{quoted(text)} is neither yes nor no. Write yes or no.")
    return answer


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that these cells use in numbers which can only be decimals, such as `0,5`."""
    marks = set()
    for cell in {cell for cell in cells if not isinstance(cell, StoredNumber)}:
        if ("," in cell or "." in cell) and len(cell) <= _LONGEST_NUMBER:
            digits = _normalise(cell)
            if _PLAIN.fullmatch(digits):
                if not _DECIMAL_OR_THOUSANDS.fullmatch(digits):
                    marks.add("," if "," in digits else ".")
            elif (grouped := _GROUPED.fullmatch(digits)) and grouped[3]:
                marks.add(grouped[3][0])
    return marks


def looks_numeric(text: str) -> bool:
    return len(text) <= _LONGEST_NUMBER and _PLAIN.fullmatch(text) is not None


def spreadsheet_safe(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would otherwise run it as a formula."""
    risky = text.lstrip("' \t\r\n").startswith(_FORMULA_STARTS) and not looks_numeric(text)
    return f"'{text}" if risky else text


def clean_cell(text: str) -> str:
    """A cell without stray spaces, and without the apostrophe that `spreadsheet_safe` adds."""
    text = text.strip()
    if not text.isascii():
        text = text.replace("\xa0", " ").strip("\u200b\u200e\u200f").strip()
        text = unicodedata.normalize("NFC", text)
    if text.startswith("'") and text.lstrip("' \t\r\n").startswith(_FORMULA_STARTS):
        return text[1:].strip()
    return text


def _normalise(text: str) -> str:
    if text.isascii():
        return text.strip()
    # Not NFKC, which would read 10² as 102.
    plain = (str(unicodedata.decimal(sign, sign)) for sign in text.strip())
    return re.sub(r"\s", " ", "".join(plain).translate(_ASCII_SIGNS))


def _hint(text: str) -> str:
    for letter in "OolI":
        if text != letter and _PLAIN.fullmatch(text.replace(letter, "0")):
            return f" (is that the letter {letter}?)"
    if text.startswith("="):
        return " (formulas are not evaluated: type the result)"
    if _DATE.fullmatch(text):
        return " (did the spreadsheet turn it into a date? Format the cell as a number)"
    with_unit = re.fullmatch(r"[-+]?[\d.,]+ ?([^\W\d]+|[%°])", text)
    if with_unit:
        return f' (write it in the unit of its column, without "{with_unit[1]}")'
    return ""
