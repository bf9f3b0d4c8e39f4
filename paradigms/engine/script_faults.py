"""Says where a lab's script went wrong, in one line."""

import traceback
from pathlib import Path


def fault_in(script: Path, error: Exception) -> str:
    """The script's line that led to `error`, and the error itself."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if Path(frame.filename) == script]
    cause = str(error)
    if isinstance(error, SyntaxError) and Path(error.filename or "") == script:
        lines, cause = [error.lineno], error.msg
    place = f"{script}, line {lines[-1]}" if lines else str(script)
    return f"{place}: {type(error).__name__}: {cause}"
