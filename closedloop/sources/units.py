"""The ways that files and streams spell a unit of voltage."""

_VOLTS = {
    **dict.fromkeys(("v", "volt", "volts"), 1.0),
    **dict.fromkeys(("mv", "millivolt", "millivolts"), 1e-3),
    # The micro sign, the Greek letter, and the micro sign in UTF-8 misread as Latin-1.
    **dict.fromkeys(("uv", "µv", "μv", "âµv", "microvolt", "microvolts"), 1e-6),
    **dict.fromkeys(("nv", "nanovolt", "nanovolts"), 1e-9),
}


def volts_per(unit: str) -> float | None:
    """How many volts one `unit` is; None if it is not a voltage."""
    return _VOLTS.get(unit.strip().lower())
