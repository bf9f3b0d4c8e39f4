"""Parse TOML. Python 3.10 has no parser, and `tomllib` stops at the first mistake.

Beyond TOML 1.0, it takes what has one meaning only: `True`, `yes`, `.5`, and `0,5` outside a list.
Dates come back as text.
"""

import re
from collections.abc import Callable
from typing import Any

from photic.errors import InputError
from photic.tables.cells import parse_number
from photic.tables.limits import MAX_LISTED_MISTAKES, refuse
from photic.tables.spelling import quoted

_MAX_DEPTH = 20
_SPACE = re.compile(r"[^\S\n]*")
_BLANK = re.compile(r"(?:\s+|#.*)*")
_LINE_END = re.compile(r"[^\S\n]*(?:#.*)?(?:\n|$)")
_BARE_KEY = re.compile(r"[\w-]+")
_WORD = re.compile(r"[^\n#]*")
_WORD_IN_LIST = re.compile(r"[^\n#,\]}]*")
_INTEGER = re.compile(r"[+-]?(0|[1-9](_?[0-9]){0,99})|0x[0-9a-fA-F_]+|0o[0-7_]+|0b[01_]+")
_FLOAT = re.compile(r"[+-]?(inf|nan|[0-9]+(_[0-9]+)*(\.[0-9]+(_[0-9]+)*)?([eE][+-]?[0-9_]+)?)")
_DATE_OR_TIME = re.compile(r"\d{4}-\d\d-\d\d([Tt ][\d:.+Zz-]+)?|\d\d:\d\d:[\d.]+")
_BOOLEANS = {"true": True, "yes": True, "false": False, "no": False}
_STRINGS = {
    '"""': re.compile(r'"""\n?((?:[^\\]|\\[\s\S])*?"{0,2})"""'),
    "'''": re.compile(r"'''\n?([\s\S]*?'{0,2})'''"),
    '"': re.compile(r'"((?:[^"\\\n]|\\.)*)"'),
    "'": re.compile(r"'([^'\n]*)'"),
}
_ESCAPE = re.compile(r"\\(u[0-9a-fA-F]{4}|U00(?:0[0-9a-fA-F]|10)[0-9a-fA-F]{4}|[ \t]*\n\s*|.)")
_ESCAPED = {"b": "\b", "t": "\t", "n": "\n", "f": "\f", "r": "\r", '"': '"', "\\": "\\"}
BACKSLASH_ADVICE = "Write a Windows path with / or in single quotation marks."


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """The tables in `text`, or an InputError that lists every faulty line of the file `name`."""
    parser = _Parser(text)
    problems: list[str] = []
    while parser.skip(_BLANK) < len(text) and len(problems) <= MAX_LISTED_MISTAKES:
        start = parser.position
        try:
            parser.statement()
        except InputError as error:
            line = text.count("\n", 0, start) + 1
            problems.append(f"{name}, line {line}: {error}")
            parser.position = max(start, parser.position - 1)
            parser.skip(re.compile(".*"))
    refuse(problems)
    return parser.root


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.position = text, 0
        self.root: dict[str, Any] = {}
        self._section = self.root
        self._declared: set[int] = set()

    def skip(self, pattern: re.Pattern[str]) -> int:
        if found := pattern.match(self.text, self.position):
            self.position = found.end()
        return self.position

    def statement(self) -> None:
        if self._accept("[["):
            self._open_section("]]")
        elif self._accept("["):
            self._open_section("]")
        else:
            self._assign(self._section, depth=0)
        if not _LINE_END.match(self.text, self.position):
            rest = self._take(_WORD).strip()
            raise InputError(f"{quoted(rest)} is left over. Give each setting a line of its own.")

    def _accept(self, sign: str) -> bool:
        found = self.text.startswith(sign, self.skip(_SPACE))
        self.position += len(sign) * found
        return found

    def _take(self, pattern: re.Pattern[str]) -> str:
        start = self.position
        return self.text[start : self.skip(pattern)]

    def _open_section(self, closing: str) -> None:
        self._section = {}  # The settings below a faulty heading must not land in the one above.
        *parents, last = path = self._key()
        if not self._accept(closing):
            raise InputError(f"the section's name must be one word, closed by {closing}.")
        parent = _descend(self.root, parents)
        if closing == "]]" and isinstance(parent.setdefault(last, []), list):
            parent[last].append(self._section)
            return
        section = parent.setdefault(last, {})
        if closing == "]]" or not isinstance(section, dict) or id(section) in self._declared:
            raise InputError(f"[{'.'.join(path)}] appears twice. Join the two.")
        self._declared.add(id(section))
        self._section = section

    def _key(self) -> list[str]:
        path: list[str] = []
        while not path or self._accept("."):
            if self.text.startswith(("'", '"'), self.skip(_SPACE)):
                path.append(self._string())
            elif word := self._take(_BARE_KEY):
                path.append(word)
            else:
                raise InputError("write name = value, or [section]. A comment starts with #.")
        return path

    def _assign(self, table: dict[str, Any], depth: int) -> None:
        *parents, last = self._key()
        if not self._accept("="):
            raise InputError(f'"=" must follow {quoted(last)}. Write name = value.')
        value, parent = self._value(depth), _descend(table, parents)
        if last in parent:
            raise InputError(f"{quoted(last)} is set twice. Delete one.")
        parent[last] = value

    def _value(self, depth: int) -> Any:
        if depth > _MAX_DEPTH:
            raise InputError(f"lists are nested over the limit of {_MAX_DEPTH}.")
        if self._accept("["):
            items: list[Any] = []
            self._members("]", lambda: items.append(self._value(depth + 1)))
            return items
        if self._accept("{"):
            table: dict[str, Any] = {}
            self._members("}", lambda: self._assign(table, depth + 1))
            return table
        if self.text.startswith(("'", '"'), self.position):
            return self._string()
        return _bare_value(self._take(_WORD_IN_LIST if depth else _WORD).strip())

    def _members(self, closing: str, read_one: Callable[[], None]) -> None:
        while self.skip(_BLANK) and not self._accept(closing):
            read_one()
            self.skip(_BLANK)
            if not (self._accept(",") or self.text.startswith(closing, self.position)):
                raise InputError(f'a "," or the closing "{closing}" is missing.')

    def _string(self) -> str:
        quote = next(quote for quote in _STRINGS if self.text.startswith(quote, self.position))
        found = _STRINGS[quote].match(self.text, self.position)
        if found is None:
            self.position += len(quote)
            raise InputError(f"the closing quotation mark ({quote}) is missing.")
        self.position = found.end()
        return _ESCAPE.sub(_unescape, found[1]) if quote[0] == '"' else found[1]


def _descend(table: dict[str, Any], path: list[str]) -> dict[str, Any]:
    for key in path:
        inner = table.setdefault(key, {})
        table = inner[-1] if isinstance(inner, list) and inner else inner
        if not isinstance(table, dict):
            raise InputError(f"{quoted(key)} has a value, so it cannot be a section too.")
    return table


def _unescape(escape: re.Match[str]) -> str:
    code = escape[1]
    if code in _ESCAPED:
        return _ESCAPED[code]
    if "\n" in code:
        return ""
    if len(code) == 1:
        raise InputError(f'"\\{code}" is not allowed inside " ". {BACKSLASH_ADVICE}')
    return chr(int(code[1:], 16))


def _bare_value(word: str) -> Any:
    if not word:
        raise InputError("the value is missing.")
    if word.lower() in _BOOLEANS:
        return _BOOLEANS[word.lower()]
    if _DATE_OR_TIME.fullmatch(word):
        return word
    if word[0] in "“”„‘’«":
        raise InputError(f'{word[0]} is a curly quotation mark. Use a straight one (").')
    if word[0] == "0" and word.isdigit() and len(word) > 1:
        return word  # An ID such as 007, which a numeric setting still reads as 7.
    try:
        if _INTEGER.fullmatch(word):
            return int(word, 0)
        if _FLOAT.fullmatch(word):
            return float(word)
    except ValueError:
        pass
    if word[0].isdigit() or word[0] in "+-.,−":
        return parse_number(word)
    raise InputError(f"text must be in quotation marks: {quoted(word)}.")
