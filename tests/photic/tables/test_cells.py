import pytest

from photic.errors import InputError
from photic.tables import parse_boolean, parse_number, spreadsheet_safe


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("10", 10),
        (" +.5 ", 0.5),
        ("0,125", 0.125),
        ("1,0740", 1.074),
        ("1234,567", 1234.567),
        ("1,5E-03", 0.0015),
        ("−3", -3),
        ("1,074.5", 1074.5),
        ("1.074,5", 1074.5),
        ("1,074,000", 1074000),
        ("1\u202f074,5", 1074.5),
        ("1'074", 1074),
        ("１２", 12),
    ],
)
def test_spellings_with_one_meaning_are_read(text, number):
    assert parse_number(text) == number


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1O", "letter O"),
        ("10 Hz", 'without "Hz"'),
        ("50%", 'without "%"'),
        ("=1+1", "not evaluated"),
        ("10. Mai", "not a number"),
        ("2024-05-10", "date"),
        ("10²", "not a number"),
        ("1_0", "not a number"),
        ("1,2,3", "not a number"),
        ("nan", "not a number"),
        ("inf", "not a number"),
        ("1e999", "too large"),
        ("__import__('os')", "not a number"),
    ],
)
def test_other_spellings_are_refused_with_a_hint(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_number(text)


def test_yes_and_no_have_many_spellings():
    assert all(map(parse_boolean, ["yes", "TRUE", "1", " Y ", "WAHR"]))
    assert not any(map(parse_boolean, ["no", "False", "0", "FAUX"]))
    with pytest.raises(InputError, match="neither yes nor no"):
        parse_boolean("2")


def test_only_text_that_a_spreadsheet_would_run_is_guarded():
    typed = ["=1+1", "@x", "-cmd", "-5", "a=b"]
    assert [spreadsheet_safe(text) for text in typed] == ["'=1+1", "'@x", "'-cmd", "-5", "a=b"]
