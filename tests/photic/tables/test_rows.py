from dataclasses import dataclass
from typing import Annotated, Literal

import pytest

from photic.errors import InputError
from photic.tables import Between, CellError, Column, Positive, describe_columns, read_rows


@dataclass(frozen=True)
class Block:
    lag_ms: Annotated[float, Between(0, 500), "Delay of the flash"]
    duration_s: Annotated[Positive, Between(0, 600)] = 30.0
    eyes: Literal["open", "closed"] = "closed"
    sham: bool = False
    lux: Positive | None = None

    def __post_init__(self):
        if self.sham and self.lux:
            raise CellError("lux", "a sham block has no light.")


@dataclass(frozen=True)
class Order:
    repeats: int = 1


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "sweep.csv").write_text(text, encoding="utf-8")
        return read_rows(tmp_path / "sweep.csv", Block, also=[Order], **options)

    return read


def problems(read, text, **options):
    with pytest.raises(InputError) as caught:
        read(text, **options)
    return caught.value.problems


def test_cells_become_typed_values_and_gaps_become_defaults(read):
    first, second = read(" Lag (ms) ;EYES;sham;lux;repeats;code\n12,5;Open;TRUE;n/a;2,0;007\n0;;;5")
    assert (first.value, first.also) == (Block(12.5, 30, "open", True, None), (Order(2),))
    assert (first.number, first.extra) == (2, {"code": "007"})
    assert (second.value, second.also) == (Block(0, lux=5), (Order(1),))


def test_all_mistakes_are_listed_in_order_with_their_place(read):
    text = "lag_ms,eyes,sham,lux,repeats\n1O,opne,maybe,0,1.5\n,,,,1\n1,,,,,9\n5,,yes,10,\n"
    assert problems(read, text) == (
        'sweep.csv, row 2, column lag_ms: "1O" is not a number (is that the letter O?).',
        'sweep.csv, row 2, column eyes: "opne" is not allowed here. Did you mean "open"?',
        'sweep.csv, row 2, column sham: "maybe" is neither yes nor no. Write yes or no.',
        "sweep.csv, row 2, column lux: 0 is out of range. It must be above 0.",
        'sweep.csv, row 2, column repeats: "1.5" is not a whole number.',
        "sweep.csv, row 3, column lag_ms: the cell is empty. Fill it in (number, from 0 to 500).",
        "sweep.csv, row 4: 6 cells, but the header has 5. Write decimals with a point, and put "
        "text that holds a comma in quotation marks.",
        "sweep.csv, row 5, column lux: a sham block has no light.",
    )


def test_a_missing_column_does_not_hide_other_mistakes(read):
    missing, cell = problems(read, "lux\nbright\n")
    assert '"lag_ms"' in missing
    assert "row 2, column lux" in cell


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("duraton_s", "duration_s"),
        ("duration", "duration_s"),
        ("duration_min", "duration_s"),
        ("Duration (seconds)", "duration_s"),
        ("shma", "sham"),
        ("eye", "eyes"),
        ("repeat", "repeats"),
        ("luxx", "lux"),
    ],
)
def test_a_misspelt_column_is_queried_rather_than_defaulted(read, typed, meant):
    (problem,) = problems(read, f"lag_ms,{typed}\n1,1\n")
    assert f'Did you mean "{meant}"?' in problem


def test_ordinary_extra_columns_pass_in_silence(read, caplog):
    names = ["notes", "group", "lag_group", "flux", "label", "colour", "response", "id", "x"]
    (row,) = read(f"lag_ms,{','.join(names)}\n1\n")
    assert list(row.extra) == names
    assert not caplog.text


def test_a_lookalike_beside_the_true_column_is_only_a_warning(read, caplog):
    assert read("lag_ms,lag_s\n1,2\n")[0].extra == {"lag_s": "2"}
    assert 'Did you mean "lag_ms"' in caplog.text


def test_two_spellings_of_one_column_are_refused(read):
    assert "the same column" in problems(read, "lag_ms,Lag MS\n1,2\n")[0]


def test_a_header_alone_is_refused_unless_allowed(read):
    assert "no rows" in problems(read, "lag_ms\n")[0]
    assert read("lag_ms\n", allow_empty=True) == []


def test_a_callers_check_is_listed_with_the_rest(read):
    def check(row):
        yield CellError("lag_ms", f"{row.value.lag_ms:g} is too soon.")

    first, second = problems(read, "lag_ms\n1\nx\n", check=check)
    assert first == "sweep.csv, row 2, column lag_ms: 1 is too soon."
    assert "row 3" in second


def test_a_flood_of_mistakes_is_cut_short(read):
    assert len(problems(read, "lag_ms\n" + "x\n" * 1000)) == 201


def test_columns_describe_themselves():
    assert describe_columns(Block)[:3] == [
        Column("lag_ms", "number, from 0 to 500", "Delay of the flash", True, None),
        Column("duration_s", "number, above 0 and at most 600", "", False, 30.0),
        Column("eyes", "open or closed", "", False, "closed"),
    ]
