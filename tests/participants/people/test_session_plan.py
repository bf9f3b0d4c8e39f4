import pytest

from participants.people import Step, next_step, progress
from participants.study import RunRecord
from photic.errors import InputError
from tests.support.written_runs import finish_run, start_run


@pytest.fixture(autouse=True)
def plan(study):
    (study.root / "plan.csv").write_text(
        "session,paradigm,conditions\n1,rest,\n1,phase_sweep,short.csv\n1,rest,\n2,rest,\n"
    )


def states(study):
    return [step.state for step in progress(study, "01")]


def test_a_step_is_done_once_its_run_or_the_one_resuming_it_has_finished(study):
    finish_run(study)
    start_run(study, task="phase_sweep").close()
    assert states(study) == ["done", "started", "to do", "to do"]
    assert next_step(study, "01") == Step("1", "phase_sweep", "short.csv", "started")
    finish_run(study, "01", "1", "phase_sweep", record=RunRecord("phase_sweep", resumes=1))
    finish_run(study)
    assert next_step(study, "01") == Step("2", "rest")


def test_runs_outside_the_plan_are_listed_but_never_come_next(study):
    (study.root / "plan.csv").unlink()
    start_run(study, task="ssvep").close()
    assert progress(study, "01") == [Step("1", "ssvep", state="started")]
    assert next_step(study, "01") is None


def test_a_rehearsal_does_not_tick_a_real_persons_plan(study):
    finish_run(study, record=RunRecord("rest", simulated=True))
    assert progress(study, "01")[0].simulated
    finish_run(study, "01", "2")
    assert states(study) == ["to do", "to do", "to do", "done"]


def test_a_bad_cell_in_the_plan_is_named(study):
    (study.root / "plan.csv").write_text("session,paradigm\nday 1,rest\n")
    with pytest.raises(InputError, match=r"plan\.csv, row 2, column session"):
        progress(study, "01")
