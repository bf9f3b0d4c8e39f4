import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.reliability import (
    ICC_FORMS,
    icc,
    icc_f_interval,
    icc_map,
    icc_table,
    variance_components,
)
from photic.errors import InputError


def long(values):
    wide = pd.DataFrame(values).rename_axis(index="participant", columns="session")
    return wide.melt(ignore_index=False).reset_index()


def pingouin_icc(values, monkeypatch):
    import pingouin

    monkeypatch.setitem(pingouin.options, "round.column.CI95", None)
    with np.errstate(all="ignore"):
        table = pingouin.intraclass_corr(long(values), "participant", "session", "value", "omit")
    assert tuple(table["Type"]) == ICC_FORMS
    return np.column_stack([table["ICC"], np.stack(table["CI95"]), table[["F", "df2", "pval"]]])


@st.composite
def tables(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, k = draw(st.integers(4, 30)), draw(st.integers(2, 5))
    trait, state = draw(st.floats(0, 5)), draw(st.floats(0, 2))
    values = rng.normal(0, trait, (n, 1)) + rng.normal(0, state, k) + rng.normal(size=(n, k))
    if draw(st.booleans()):
        values[0] = 1.0
    if draw(st.booleans()):
        values[:, 0] = 1.0
    for person in range(draw(st.integers(0, n // 3))):
        values[person, rng.integers(k)] = np.nan
    return (values + draw(st.floats(-100, 100))) * draw(st.sampled_from([1e-6, 1, 1e3]))


@pytest.mark.slow
@pytest.mark.parametrize("examples", [50, pytest.param(1500, marks=pytest.mark.exhaustive)])
def test_six_forms_and_f_intervals_equal_pingouins(examples, monkeypatch):
    @settings(max_examples=examples, derandomize=True, deadline=None, database=None)
    @given(tables())
    def check(values):
        ours = icc_table(long(values), value="value", bootstraps=0)
        np.testing.assert_allclose(
            ours[["icc", "ci_low", "ci_high", "f", "df2", "p"]],
            pingouin_icc(values, monkeypatch),
            rtol=1e-9,
            atol=1e-9,
        )
        assert (ours["incomplete"] == np.isnan(values).any(axis=1).sum()).all()

    check()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_an_all_zero_table_has_no_icc_as_in_pingouin(monkeypatch):
    assert np.isnan(pingouin_icc(np.zeros((6, 2)), monkeypatch)[:, :3]).all()
    assert icc(np.zeros((6, 2)))[["icc", "ci_low", "ci_high"]].isna().all(axis=None)


@pytest.mark.parametrize("level", [0.1, 7.0, 1e9 / 3])
def test_constant_data_gives_a_statement_and_not_rounding_noise(level):
    table = icc(np.full((7, 3), level))
    assert table["icc"].isna().all()
    assert "same values" in table["note"][0]
    assert np.isnan(icc_map(np.full((7, 3, 2), level))).all()


def test_perfect_agreement_is_one_with_an_interval_of_one():
    table = icc(np.repeat([[0.1], [0.7], [0.3], [0.9]], 3, axis=1))
    np.testing.assert_allclose(table[["icc", "ci_low", "ci_high", "boot_low", "boot_high"]], 1)


def test_shrout_and_fleiss_table_gives_the_published_values(data):
    folder = data / "reference_tables"
    expected = json.loads((folder / "expected.json").read_text())["shrout_fleiss_1979"]
    found = icc(pd.read_csv(folder / "shrout_fleiss_1979.csv", index_col=0))["icc"]
    assert found.round(2).tolist() == list(expected["published"].values())


@pytest.mark.parametrize(
    ("values", "statement"),
    [
        ([[1, 2], [3, 4], [5, np.nan]], "Too few people for an ICC: 2"),
        ([[1], [2], [3], [4]], "two sessions"),
        (np.full((4, 2), np.nan), "two sessions"),
        (np.empty((0, 2)), "two sessions"),
    ],
)
def test_too_little_data_gives_a_statement(values, statement):
    table = icc(values)
    assert table["icc"].isna().all()
    assert statement in table["note"][0]


def test_one_extra_visit_does_not_make_everyone_else_incomplete():
    values = np.random.default_rng(0).normal(size=(12, 3))
    values[1:, 2] = np.nan
    row = icc(values).iloc[1]
    assert (row["participants"], row["sessions"], row["incomplete"]) == (12, 2, 0)
    assert row["icc"] == pytest.approx(icc_map(values[:, :2]))
    assert "Sessions left out" in row["note"]


def test_groups_are_separate_and_repeats_are_averaged():
    a, b = np.random.default_rng(1).normal(size=(2, 8, 2))
    rows = [long(a + 1).assign(site="a"), long(b).assign(site=None), long(a - 1).assign(site="a")]
    table = icc_table(pd.concat(rows), value="value", by="site").query("form == 'ICC(A,1)'")
    np.testing.assert_allclose(table["icc"], [icc_map(a), icc_map(b)])


def test_a_wrong_column_is_named():
    with pytest.raises(InputError, match='No column "score"'):
        icc_table(long(np.eye(3)), value="score")
    with pytest.raises(InputError, match="must hold numbers"):
        icc_table(long(np.eye(3)).assign(value="high"), value="value")


@pytest.mark.parametrize("form", ICC_FORMS)
def test_a_map_equals_the_table_at_each_point_whoever_is_missing_there(form):
    values = np.random.default_rng(2).normal(size=(9, 3, 2, 3))
    values[0, 1, 0] = values[3, 0, :, 2] = values[2:, 0, 1, 1] = np.nan
    found = np.stack([icc_map(values, form), *icc_f_interval(values, form)], axis=-1)
    assert np.isnan(found[1, 1]).all()
    for row, column in [(0, 0), (0, 2), (1, 0), (1, 2)]:
        table = icc(values[:, :, row, column], bootstraps=0).set_index("form")
        expected = table.loc[form, ["icc", "ci_low", "ci_high"]].astype(float)
        np.testing.assert_allclose(found[row, column], expected)


def test_variance_components_recover_what_was_planted_and_state_may_be_negative():
    rng = np.random.default_rng(3)
    values = rng.normal(0, 2, (20, 1, 4000)) + rng.normal(0, 0.5, (1, 2, 4000))
    trait, state, noise = variance_components(values + rng.normal(size=(20, 2, 4000)))
    np.testing.assert_allclose([trait.mean(), state.mean(), noise.mean()], [4, 0.25, 1], rtol=0.08)
    assert (state < 0).any()
