import numpy as np
import pandas as pd
import pytest

from analysis.planning import (
    Components,
    bonett_people,
    components_of_pilot,
    plan_icc_interval,
    plan_reliability,
)
from analysis.reliability import icc_f_interval
from photic.errors import InputError


def measure(components, people, sessions, repeats):
    """True scores, and (people, sessions, repeats) measurements of them."""
    rng = np.random.default_rng(0)
    truth = rng.normal(0, components.true**0.5, (people, 1, 1))
    days = rng.normal(0, components.session**0.5, (people, sessions, 1))
    noise = rng.normal(0, components.residual**0.5, (people, sessions, repeats))
    return truth.ravel(), truth + days + noise


def write_pilot(path, values, **columns):
    index = pd.MultiIndex.from_product(
        map(range, values.shape), names=["participant", "session", "n"]
    )
    pd.DataFrame({"value": values.ravel(), **columns}, index).to_csv(path)
    return path


def test_people_follow_bonetts_formula():
    # 8 × 1.96² × 0.15² × 3.55² / (4 × 3 × 0.2²) + 1, and the same for two sessions at 0.6.
    assert bonett_people(0.85, 0.2, sessions=4) == pytest.approx(19.16, abs=0.01)
    assert bonett_people(0.6, 0.2) == pytest.approx(158.35, abs=0.01)
    # The R package presize gives this width for 50 people.
    assert bonett_people(0.5, 0.3233102, sessions=3) == pytest.approx(50, abs=1e-3)


@pytest.mark.parametrize(
    ("icc", "width", "sessions"), [(0.5, 0.3, 2), (0.8, 0.2, 2), (0.9, 0.2, 2), (0.7, 0.2, 4)]
)
def test_studies_of_the_recommended_size_get_the_width(icc, width, sessions):
    people = plan_icc_interval(icc, width, sessions=sessions).table["people"][0]
    rng = np.random.default_rng(0)
    values = rng.normal(0, icc**0.5, (people, 1, 2000))
    values = values + rng.normal(0, (1 - icc) ** 0.5, (people, sessions, 2000))
    low, high = icc_f_interval(values)
    assert np.mean(high - low) == pytest.approx(width, rel=0.05)


def test_more_trials_need_fewer_people_until_sessions_set_the_limit():
    table = plan_icc_interval(Components(4, 1, 50), 0.2).table.set_index("trials")
    assert table["icc"][10] == pytest.approx(4 / (4 + 1 + 5))
    assert table["people"].is_monotonic_decreasing


def test_recommended_designs_reach_the_target_and_smaller_ones_do_not():
    components = Components(2, 1, 12)
    table = plan_reliability(components, 0.8).table
    assert table.to_numpy()[:2, :2].tolist() == [[3, 24], [4, 12]]
    for sessions, repeats, promised in table.itertuples(index=False):
        truth, values = measure(components, 5000, sessions, repeats)
        reached = np.corrcoef(truth, values.mean((1, 2)))[0, 1] ** 2
        assert reached == pytest.approx(promised, abs=0.015)
        assert 2 / (2 + (1 + 12 / (repeats - 1)) / sessions) < 0.8 <= promised + 1e-12


def test_variances_are_recovered_from_a_pilot(tmp_path):
    values = measure(Components(4, 1, 9), 300, 2, 8)[1]
    found = components_of_pilot(write_pilot(tmp_path / "pilot.csv", values))
    assert (found.true, found.session, found.residual) == pytest.approx((4, 1, 9), rel=0.25)


def test_a_pilot_without_repeats_promises_nothing_from_them(tmp_path):
    values = measure(Components(1, 1, 0), 400, 2, 1)[1]
    plan = plan_reliability(components_of_pilot(write_pilot(tmp_path / "pilot.csv", values)), 0.8)
    assert plan.table["repeats"].tolist() == [1]
    assert plan.table["sessions"][0] in (4, 5)  # Spearman and Brown: 4 at an ICC of 0.5.
    assert "one row a session" in " ".join(str(plan).split())


def test_different_measures_are_not_taken_for_repeats(tmp_path):
    values = measure(Components(4, 1, 1), 20, 2, 2)[1]
    path = write_pilot(tmp_path / "pilot.csv", values, channel=["Oz", "Cz"] * 40)
    with pytest.raises(InputError, match="--where channel=Oz"):
        components_of_pilot(path)
    with pytest.raises(InputError, match='no row has channel "Fz"'):
        components_of_pilot(path, where={"channel": "Fz"})
    assert components_of_pilot(path, where={"channel": "Oz"}).residual == 0


def test_a_pilot_of_one_session_is_refused(tmp_path):
    path = write_pilot(tmp_path / "pilot.csv", measure(Components(4, 1, 1), 20, 1, 5)[1])
    with pytest.raises(InputError, match="two sessions"):
        components_of_pilot(path)


def test_a_row_of_totals_is_not_taken_for_a_person(tmp_path):
    path = write_pilot(tmp_path / "pilot.csv", measure(Components(4, 1, 1), 20, 2, 2)[1])
    clean = components_of_pilot(path)
    path.write_text(path.read_text() + "Total,0,0,5000\n")
    found = components_of_pilot(path)
    assert found.true == pytest.approx(clean.true)
    assert "only one value: Total" in found.source
