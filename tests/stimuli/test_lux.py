import pytest

from photic.errors import InputError
from stimuli.lux import LuxTable, nominal_duty


@pytest.fixture
def table(tmp_path):
    def read(text):
        (tmp_path / "lamp.csv").write_text(text)
        return LuxTable.read(tmp_path / "lamp.csv")

    return read


def test_duty_is_interpolated_between_rows_in_any_order(table):
    lamp = table("Lux;Duty\n1100;0,5\n100;0,1\n1600;1\n")
    assert [lamp.duty(lux) for lux in (0, 100, 600, 1350)] == pytest.approx([0, 0.1, 0.3, 0.75])
    assert lamp.range == (100, 1600)


@pytest.mark.parametrize("lux", [99, 1601, float("nan")])
def test_an_intensity_outside_the_table_is_refused(table, lux):
    with pytest.raises(InputError, match=r"outside lamp\.csv, which covers 100 to 1600"):
        table("duty,lux\n0.1,100\n1,1600\n").duty(lux)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0.1,100\n0.2,90", "rows 2 and 3"),
        ("0.1,100\n0.1,200", "rows 2 and 3"),
        ("0.1,100", "two rows or more"),
        ("10,100\n50,200", "column duty"),
    ],
)
def test_a_table_that_cannot_be_right_is_refused(table, rows, message):
    with pytest.raises(InputError, match=message):
        table(f"duty,lux\n{rows}\n")


def test_nominal_duty_is_that_of_the_published_lamp():
    assert nominal_duty(1074) == pytest.approx(0.128)
    assert nominal_duty(1e6) == 1
