"""Removes a person, and everything recorded from them, from a study."""

import logging
import re
import shutil
from contextlib import ExitStack
from pathlib import Path

from participants.people.enrolment import enrolled, retire_id
from participants.study import Study, label
from participants.study.bidsignore import stop_ignoring
from participants.study.disk import writing_to
from participants.study.folder import PILOT
from participants.study.lock import clear_run_locks, editing
from photic.errors import InputError
from photic.tables.spelling import suggestion

log = logging.getLogger("photic")


def holdings(study: Study, participant: str) -> list[Path]:
    """The files and folders that `withdraw` would delete, so that they can be shown first."""
    participant = label(participant, "participant")
    studies = _with_pilot(study)
    known = list(dict.fromkeys(person for each in studies for person in enrolled(each)))
    named = re.compile(rf"sub-{participant}(?![A-Za-z0-9])")
    paths: list[Path] = []
    for each in studies:
        recorded = [each.root / f"sub-{participant}"] * (participant in each.roster.with_data())
        # The report, the group tables and the cache all have everyone in them.
        found = [each.derivatives] if recorded and each.derivatives.exists() else []
        for folder in ("derivatives", "sourcedata"):
            for path in sorted((each.root / folder).rglob("sub-*")):
                if named.match(path.name) and not any(map(path.is_relative_to, found)):
                    found.append(path)
        paths += found + recorded
    if participant not in known and not paths:
        hint = suggestion(participant, known) if known else "Nobody is enrolled."
        raise InputError(f'{study.root} has no participant "{participant}". {hint}')
    return paths


def withdraw(study: Study, participant: str) -> list[Path]:
    """Delete a person's `holdings` and their row of the roster, for good and without asking.

    Results go first and the roster last, so an interrupted withdrawal can simply be repeated.
    """
    participant = label(participant, "participant")
    studies = _with_pilot(study)
    with ExitStack() as locks, writing_to(study.root):
        for each in studies:
            locks.enter_context(editing(each.root))
            clear_run_locks(each.root, participant)
        paths = holdings(study, participant)
        for path in paths:
            _delete(path)
        retire_id(study, participant)
        for each in studies:
            stop_ignoring(each.root, lambda line: line.startswith(f"sub-{participant}_"))
            each.roster.remove(participant)
    for folder in (*study.root.glob("derivatives/*"), *study.root.glob("phenotype")):
        if folder != study.derivatives:
            log.warning("%s is not Photic's: check it for data of sub-%s.", folder, participant)
    return paths


def _with_pilot(study: Study) -> list[Study]:
    return [study, Study(study.root / PILOT)] if (study.root / PILOT).is_dir() else [study]


def _delete(path: Path) -> None:
    if path.is_symlink():
        log.warning("%s was a link. Delete what it led to as well: %s.", path, path.resolve())
        path.unlink()
    elif path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink()
