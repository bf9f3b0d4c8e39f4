"""Match the names that people type against the names that are known."""

import re
import unicodedata
from collections.abc import Iterable

_UNIT = re.compile(r"[\W_]+(s|secs?|seconds|ms|msec|min|hz|deg|degrees|rad|bits?|percent|uv)\W*$")


def name_key(name: str) -> str:
    """What is left of a name without case, spaces and punctuation: `Lag (ms)` is `lagms`."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\W_]+", "", plain) or plain


def probably_meant(typed: str, known: Iterable[str]) -> str | None:
    """The known name that `typed` misspells, or gives with another unit or none."""
    key = name_key(typed)
    candidates = []
    for name in known:
        target = name_key(name)
        allowed = 2 if len(target) >= 7 else 1
        # Short words that differ in their first letter are other words: code, mode.
        related = len(target) >= 5 or key[:1] == target[:1] or sorted(key) == sorted(target)
        if related and len(target) > 2 and abs(len(key) - len(target)) <= allowed:
            slips = _edit_distance(key, target)
            if slips <= allowed:
                candidates.append((slips, name))
        if _without_unit(typed) == _without_unit(name):
            candidates.append((1, name))
    return min(candidates)[1] if candidates else None


def suggestion(typed: str, known: Iterable[str]) -> str:
    """A sentence that offers the likely name, or else lists them all."""
    names = list(known)
    meant = probably_meant(typed, names)
    return f'Did you mean "{meant}"?' if meant else f"Choose from: {', '.join(names)}."


def quoted(text: str) -> str:
    """A user's text as a message shows it: on one line, and not too long."""
    line = text[:60].replace("\n", " ")
    return f'"{line}…"' if len(text) > 60 else f'"{line}"'


def _without_unit(name: str) -> str:
    return name_key(_UNIT.sub("", name[:100].casefold()))


def _edit_distance(a: str, b: str) -> int:
    """Letters added, dropped, changed or swapped with a neighbour to get from `a` to `b`."""
    cost = [[max(i, j) for j in range(len(b) + 1)] for i in range(len(a) + 1)]
    for i in range(1, len(a) + 1):
        for j in range(1, len(b) + 1):
            changed = cost[i - 1][j - 1] + (a[i - 1] != b[j - 1])
            cost[i][j] = min(cost[i - 1][j] + 1, cost[i][j - 1] + 1, changed)
            if i > 1 and j > 1 and a[i - 1] == b[j - 2] and a[i - 2] == b[j - 1]:
                cost[i][j] = min(cost[i][j], cost[i - 2][j - 2] + 1)
    return cost[-1][-1]
