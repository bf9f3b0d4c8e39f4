"""What a dataclass field asks of a value: the one source for checks and for the manual."""

import dataclasses
import math
import types
import typing
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from photic.errors import InputError
from photic.tables.cells import parse_boolean, parse_number
from photic.tables.spelling import name_key, quoted, suggestion


@dataclass(frozen=True)
class Between:
    """The range of a number, ends included: `Annotated[float, Between(0.5, 100)]`."""

    low: float
    high: float = math.inf
    exclude_low: bool = False

    def __contains__(self, number: float) -> bool:
        return self.low <= number <= self.high and not (self.exclude_low and number == self.low)

    def __str__(self) -> str:
        low, high = f"{self.low:.12g}", f"{self.high:.12g}"
        if self.high == math.inf:
            return f"above {low}" if self.exclude_low else f"{low} or more"
        if self.low == -math.inf:
            return f"at most {high}"
        return f"above {low} and at most {high}" if self.exclude_low else f"from {low} to {high}"


Positive = Annotated[float, Between(0, exclude_low=True)]
NonNegative = Annotated[float, Between(0)]

_WORDS = {float: "number", int: "whole number", bool: "yes or no", str: "text"}


@dataclass(frozen=True)
class Kind:
    """A type annotation, taken apart."""

    base: Any
    optional: bool = False
    bounds: Between | None = None
    description: str = ""

    @classmethod
    def of(cls, annotation: Any) -> "Kind":
        origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
        if origin is Annotated:
            kind = cls.of(arguments[0])
            for note in arguments[1:]:
                if isinstance(note, Between):
                    kind = dataclasses.replace(kind, bounds=_overlap(kind.bounds, note))
                elif isinstance(note, str):
                    kind = dataclasses.replace(kind, description=note)
            return kind
        if origin in (typing.Union, types.UnionType):
            members = [member for member in arguments if member is not type(None)]
            if len(members) != 1:
                raise TypeError(f"A field may be X or X | None, not {annotation}.")
            return dataclasses.replace(cls.of(members[0]), optional=True)
        return cls(annotation)

    @property
    def choices(self) -> tuple[Any, ...]:
        return typing.get_args(self.base) if typing.get_origin(self.base) is Literal else ()

    def __str__(self) -> str:
        if self.choices:
            return " or ".join(map(str, self.choices))
        words = _WORDS[self.base]
        return f"{words}, {self.bounds}" if self.bounds else words

    def parse(self, text: str, decimal_mark: str | None = ".") -> Any:
        """The value that `text` stands for, or an InputError with the cause."""
        if self.base is str:
            return str(text)
        if self.base is bool:
            return parse_boolean(text)
        if self.choices:
            return self._choose(text, decimal_mark)
        if self.base not in (int, float):
            raise TypeError(f"A cell cannot hold {self.base}.")
        number = parse_number(text, decimal_mark)
        if self.base is int and not number.is_integer():
            raise InputError(f"{quoted(text)} is not a whole number.")
        if self.bounds and number not in self.bounds:
            raise InputError(f"{text} is out of range. It must be {self.bounds}.")
        # A float cannot hold every digit of a long seed.
        return int(text) if self.base is int and text.isdecimal() else self.base(number)

    def _choose(self, text: str, decimal_mark: str | None) -> Any:
        for choice in self.choices:
            if not isinstance(choice, str):
                if parse_number(text, decimal_mark) == choice:
                    return choice
            elif name_key(choice) == name_key(text):
                return choice
        options = suggestion(text, map(str, self.choices))
        raise InputError(f"{quoted(text)} is not allowed here. {options}")


@dataclass(frozen=True)
class Field:
    """One field of a dataclass. `default` is None where the field is required."""

    name: str
    kind: Kind
    required: bool
    default: Any


def fields_of(holder: Any) -> list[Field]:
    """The fields of the dataclass `holder` that its constructor takes."""
    annotations = typing.get_type_hints(holder, include_extras=True)
    found = []
    for field in dataclasses.fields(holder):
        if field.init:
            factory = field.default_factory
            default = field.default if factory is dataclasses.MISSING else factory()
            required = default is dataclasses.MISSING
            kind = Kind.of(annotations[field.name])
            found.append(Field(field.name, kind, required, None if required else default))
    return found


def _overlap(first: Between | None, second: Between) -> Between:
    if first is None:
        return second
    low, exclude_low = max((first.low, first.exclude_low), (second.low, second.exclude_low))
    return Between(low, min(first.high, second.high), exclude_low)
