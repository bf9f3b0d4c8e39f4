"""What happens when a paradigm's script is started, as PsychoPy Runner does."""

import argparse
import difflib
import logging
import sys
from collections.abc import Collection, Sequence
from pathlib import Path

from paradigms.engine import dialogs
from paradigms.engine.conditions import read_conditions
from paradigms.engine.launch import carry_out
from paradigms.engine.options import add_run_options, run_options
from paradigms.engine.paradigm import AnyParadigm
from paradigms.engine.plan import Plan
from paradigms.engine.request import Request
from paradigms.engine.safety import missing_screenings
from photic.errors import InputError, PhoticError

STOPPED = 1
INPUT_MISTAKE = 2
INTERRUPTED = 130


def run_script(paradigm: AnyParadigm, words: Sequence[str]) -> int:
    """Ask for what the command line leaves open, run, and return the exit status."""
    parser = argparse.ArgumentParser(description=paradigm.summary, allow_abbrev=False)
    add_run_options(parser, required=False)
    arguments, unknown = parser.parse_known_args(words)  # PsychoPy Studio adds its own.
    options = run_options(arguments)
    options["study"] = options["study"] or _study_around(paradigm.script)
    logger = logging.getLogger("photic")
    handler, propagated = logging.StreamHandler(sys.stderr), logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    with_dialogs = not (options["study"] and options["participant"] and options["session"])
    dialog_shown = False
    try:
        _refuse_misspelt(unknown, options)
        if with_dialogs:
            read_conditions(paradigm, options["conditions"])
            dialog_shown = True
            options = dialogs.ask_for_run(paradigm, options)
        plan = Plan(paradigm, Request(**options))
        if with_dialogs and (sections := missing_screenings(plan)):
            dialogs.ask_screening(plan.study, plan.participant, sections)
        outcome = carry_out(plan)
    except dialogs.Cancelled:
        print("Cancelled. Nothing was recorded.")
        return 0
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        return INTERRUPTED
    except (PhoticError, OSError) as error:
        print(error, file=sys.stderr, flush=True)
        if dialog_shown:
            dialogs.show_error(str(error))
        return INPUT_MISTAKE
    finally:
        logger.removeHandler(handler)
        logger.propagate = propagated
    print(outcome)
    return 0 if outcome.finished else STOPPED


def _refuse_misspelt(unknown: Sequence[str], known: Collection[str]) -> None:
    """To pass over `--simulat` would start the real rig."""
    for word in unknown:
        name = word.lstrip("-").partition("=")[0].lower()
        if word.startswith("-") and (meant := difflib.get_close_matches(name, known, 1, 0.7)):
            raise InputError(f"There is no option {word}. Did you mean --{meant[0]}?")


def _study_around(script: Path) -> Path | None:
    root = script.parent.parent
    return root if (root / "dataset_description.json").exists() else None
