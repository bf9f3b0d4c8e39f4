from participants.study import RunRecord, usable_events
from tests.support.written_runs import START, start_run


def write(study, script, **record):
    """`script` has a word an event: `[2` starts block 2, `2]` ends it, `2a` is flash a in it."""
    with start_run(study, stream=None, record=RunRecord(**{"paradigm": "rest"} | record)) as writer:
        for at, word in enumerate(script.split()):
            name = {"[": "block_start", "]": "block_end"}.get(word.strip("0123456789"), word)
            digits = "".join(filter(str.isdigit, word))
            writer.add_event(START + at // 2, name, fields={"block": digits or None})
    return writer.files


def names(parts):
    tables = usable_events(parts)
    return [[name for name in table.trial_type if "block" not in name] for table in tables]


def test_only_the_finished_attempt_at_a_block_counts(study):
    run = write(study, "[0 0p 0] [1 1a BAD_gap [1 1b 1] 1late pause [2 2c")
    assert run.finished_blocks() == {0, 1}
    assert names([run]) == [["BAD_gap", "1b", "1late"]]


def test_a_resumed_run_is_joined_and_no_block_counts_twice(study):
    write(study, "[1 1a 1] [2 2b")
    write(study, "[1 1x 1]")
    write(study, "[1 1c 1] [2 2d 2] [3 3e", resumes=1)
    write(study, "", resumes=3)
    write(study, "[3 3f 3]", resumes=4)
    joined, alone = study.recordings()
    assert ([run.run for run in joined], alone[0].run) == ([1, 3, 4, 5], 2)
    assert names(joined) == [["1a"], ["2d"], [], ["3f"]]


def test_an_imported_run_keeps_every_row(study):
    run = write(study, "target 1standard", paradigm=None)
    assert names([run]) == [["target", "1standard"]]
    assert run.record.status == "finished"
