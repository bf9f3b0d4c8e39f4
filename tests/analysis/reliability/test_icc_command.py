import io

import pandas as pd
import pytest

COLUMNS = ("--subject", "target", "--session", "judge", "--value", "score")


@pytest.fixture
def ratings(data):
    wide = pd.read_csv(data / "reference_tables" / "shrout_fleiss_1979.csv")
    return wide.melt("target", var_name="judge", value_name="score")


@pytest.fixture
def run(photic, tmp_path):
    def run(table, *options, **csv):
        table.to_csv(tmp_path / "scores.csv", index=False, **csv)
        return photic("icc", tmp_path / "scores.csv", *COLUMNS, *options)

    return run


@pytest.mark.parametrize("csv", [{}, {"sep": ";", "decimal": ",", "encoding": "utf-16"}])
def test_the_published_table_comes_out_as_csv(run, ratings, csv):
    status, out, _ = run(ratings.assign(score=ratings["score"] / 4), **csv)
    table = pd.read_csv(io.StringIO(out))
    assert status == 0
    assert list(table) == ["form", "icc", "ci_low", "ci_high"]
    assert table["icc"].round(2).tolist() == [0.17, 0.29, 0.71, 0.44, 0.62, 0.91]


def test_missing_sessions_and_repeated_rows_are_reported(run, ratings):
    status, _, err = run(pd.concat([ratings[1:], ratings[-2:]]))
    assert status == 0
    assert "1 of 6 people lack a session" in err
    assert "averaged with it: 2" in err


def test_groups_stay_text_and_one_with_too_few_people_does_not_stop_the_rest(run, ratings):
    both = pd.concat([ratings.assign(site="=1+1"), ratings.query("target < 3").assign(site="b")])
    status, out, err = run(both, "--by", "site", "--full")
    table = pd.read_csv(io.StringIO(out))
    assert status == 0
    assert table["site"][0] == "'=1+1"
    assert table["boot_low"].isna().tolist() == [False] * 6 + [True] * 6
    assert "b: Too few people" in err


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.query("target < 3"), "Too few people"),
        (lambda table: table.query("judge == 'judge1'"), "two sessions"),
        (lambda table: table.rename(columns={"score": "scores"}), "scores"),
        (lambda table: table.astype(str).replace({"score": {"10": "1O"}}), "row 6, column score"),
        (lambda table: table.replace({"judge": {"judge2": ""}}), "row 8, column judge"),
    ],
)
def test_a_mistake_is_named_and_no_number_is_printed(run, ratings, spoil, message):
    status, out, err = run(spoil(ratings))
    assert (status, out) == (2, "")
    assert message in err
