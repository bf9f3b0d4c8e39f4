"""PsychoPy's own test tables, against pandas told exactly how each was saved."""

import pandas as pd
import pytest

from photic.errors import InputError
from photic.tables import read_table

pytestmark = pytest.mark.filterwarnings("ignore:Unknown extension", "ignore:The xlrd engine")

TABLES = {
    "trialTypes.csv": {},
    "trialTypes.tsv": {"sep": "\t"},
    "trialTypes_eu.csv": {"sep": ";", "decimal": ","},
    "corrRandomTH2.csv": {},
    "groupA.csv": {},
    "groupB.csv": {},
    "groups.csv": {},
    "trialTypes.xls": None,
    "trialTypes.xlsx": None,
    "trialsBlankCols.xlsx": None,
    "dataTest.xlsx": None,
    "ghost_trialTypes.xlsx": None,
    "multiStairConds.xlsx": None,
    "multiStairQuestPlus.xlsx": None,
    "right_to_left_unidcode.xlsx": None,
    "form_font_demographics.xlsx": None,
    "form_font_languages.xlsx": None,
}


@pytest.mark.parametrize("name", TABLES)
def test_every_value_is_right(data, name):
    path, options = data / "psychopy_conditions" / name, TABLES[name]
    frame = pd.read_excel(path) if options is None else pd.read_csv(path, **options)
    frame = frame.loc[:, ~frame.columns.str.startswith("Unnamed")]
    table = read_table(path)
    assert table.columns == tuple(frame.columns)
    for column, values in frame.items():
        if pd.api.types.is_numeric_dtype(values):
            assert table.numbers(column) == [None if pd.isna(value) else value for value in values]
        else:
            expected = [str(value).strip() for value in values.fillna("")]
            assert [row.cells[column] for row in table.rows] == expected


def test_a_list_stays_text_and_unnamed_columns_are_reported(data, caplog):
    first = read_table(data / "psychopy_conditions" / "corrMultiKeyTrials.csv").rows[0]
    assert first.cells["key_resp.keys_raw"] == "['p', 'd', 'o', 'f', 'i']"
    assert "no column name" in caplog.text


def test_repeated_headers_are_refused(data):
    with pytest.raises(InputError, match='"dupe" is repeated'):
        read_table(data / "psychopy_conditions" / "duplicateHeaders.csv")
