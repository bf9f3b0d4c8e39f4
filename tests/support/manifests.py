"""Manifests for the public data sets.

Each function takes the `data` fixture and a folder, writes a manifest there, and returns its path.
`people` keeps only the first so many participants.
"""

import csv


def eegmat(data, folder, people=None):
    """Task `arithmetic`, in two runs with the conditions `eyes_closed` and `arithmetic`."""
    rows = [
        _row(path.with_name(f"{path.name[:6]}_{part}.edf"), path.name[4:6], 1, "arithmetic")
        | {"condition": condition}
        for path in sorted(data.glob("eegmat/*_rest.edf"))
        for part, condition in (("rest", "eyes_closed"), ("arithmetic", "arithmetic"))
    ]
    return _write(folder / "eegmat.csv", rows, people)


def eegmmidb(data, folder, people=None):
    """Task `rest`, in two runs with the conditions `eyes_open` and `eyes_closed`."""
    conditions = {"R01": "eyes_open", "R02": "eyes_closed"}
    rows = [
        _row(path, path.stem[:4], 1, "rest") | {"condition": conditions[path.stem[4:]]}
        for path in sorted(data.glob("eegmmidb/*.edf"))
    ]
    return _write(folder / "eegmmidb.csv", rows, people)


def muse_cueing(data, folder, people=None):
    """Task `cueing`, in two sessions."""
    events = "1=cue_left 2=cue_right 11=invalid_left 12=invalid_right 21=valid_left 22=valid_right"
    return _muse(data / "muse_cueing", folder, people, "cueing", events=events)


def muse_p300(data, folder, people=None):
    """Task `p300`, with the events `target` and `standard`, in one to three sessions."""
    return _muse(data / "muse_p300", folder, people, "p300", events="2=target 1=standard")


def muse_ssvep(data, folder, people=None):
    """Task `ssvep`, with the events `30Hz` and `20Hz`, and the extra electrode as POz."""
    columns = {"events": "1=30Hz 2=20Hz", "channels": "Right AUX=POz"}
    return _muse(data / "muse_ssvep", folder, people, "ssvep", **columns)


def ssvep_exo(data, folder, people=None):
    """Task `ssvep`, with each person's two recordings as sessions 1 and 2."""
    paths = sorted(data.glob("ssvep_exo/*.fif"))
    rows = [_row(path, path.name[4:6], path.name[11], "ssvep") for path in paths]
    return _write(folder / "ssvep_exo.csv", rows, people)


def _muse(source, folder, people, task, **columns):
    rows = [
        _row(path, path.parts[-3].removeprefix("subject"), path.parts[-2][-1], task) | columns
        for path in sorted(source.glob("*/*/*.csv.gz"))
    ]
    return _write(folder / f"{source.name}.csv", rows, people)


def _row(path, participant, session, task):
    return {"file": path, "participant": participant, "session": session, "task": task}


def _write(path, rows, people):
    chosen = list(dict.fromkeys(row["participant"] for row in rows))[:people]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(row for row in rows if row["participant"] in chosen)
    return path
