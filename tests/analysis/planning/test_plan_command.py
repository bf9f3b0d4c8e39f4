import pytest


@pytest.mark.parametrize(
    ("words", "answer"),
    [
        ("icc --icc 0.6 --width 0.2", "159 people"),
        ("icc --variances 4 1 50 --width 0.2", "trials"),
        ("reliability --variances 2 1 12", "at least 3 sessions a person, and then 24 repeats"),
        ("power --effect 0.5", "34 people"),
    ],
)
def test_plan_answers_and_states_its_assumptions(photic, words, answer):
    status, out, _ = photic("plan", *words.split())
    assert status == 0
    assert answer in out
    assert "Assumptions" in out
    assert "SIMULATED" not in out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("icc --icc 70 --width 0.2", "icc is 70"),
        ("icc --icc 0.7 --width 0.2 --sessions 1", "at least 2"),
        ("reliability --variances 0 1 1", "no design"),
        ("reliability --variances 1 -1 1", "0 or more"),
        ("reliability --variances 1e-9 1 1 --target 0.99", "sessions"),
        ("power --effect nan", "dz"),
        ("power --effect 0.5 --power 80", "power is 80"),
        ("power --simulate rest --people 2", "at least 3"),
    ],
)
@pytest.mark.slow
def test_plan_names_a_mistake(photic, words, message):
    status, out, err = photic("plan", *words.split())
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.slow
def test_a_simulated_pilot_says_that_it_is_one(photic, tmp_path):
    (tmp_path / "rest.csv").write_text("eyes,duration_s\nopen,20\nclosed,20\n")
    words = "plan", "power", "--simulate", "rest", "--conditions", tmp_path / "rest.csv"
    status, out, _ = photic(*words, "--people", 4)
    assert status == 0
    assert "4 SIMULATED people" in " ".join(out.split())
    assert "THE EFFECT IS SIMULATED" in out
    assert float(out.split("dz = ")[1].split()[0]) > 1.5
