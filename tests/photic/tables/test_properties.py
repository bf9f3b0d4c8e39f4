"""However a table is saved it reads the same, and however it is damaged the reader answers."""

import csv
import io
import random
import time
import zipfile
from contextlib import suppress
from dataclasses import dataclass

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from photic.errors import InputError
from photic.tables import parse_number, read_rows, read_table, spreadsheet_safe

pytestmark = pytest.mark.slow


@dataclass(frozen=True)
class Trial:
    lux: float
    count: int
    sham: bool
    note: str = ""


notes = st.text("ab7 ,;\t\"'=+@|#\néßж目", max_size=12).map(str.strip)
numbers = st.floats(-1e9, 1e9).filter(lambda x: len(repr(x).partition(".")[2]) != 3)
trials = st.builds(Trial, numbers, st.integers(-(10**6), 10**6), st.booleans(), notes)
styles = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from(",;\t"),
        "lineterminator": st.sampled_from(["\n", "\r\n"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    }
)


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(
    rows=st.lists(trials, min_size=1, max_size=5),
    style=styles,
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
    mark=st.sampled_from(".,"),
    answers=st.sampled_from([("no", "yes"), ("FALSE", "TRUE"), ("0", "1")]),
    title=st.sampled_from([[], ["A title, with; marks"], ["Lab", "Study", "Day", "Room"]]),
    margin=st.sampled_from([[], [""]]),
    case=st.sampled_from([str.lower, str.upper, " {} ".format]),
)
def test_any_way_of_saving_gives_the_same_rows(
    tmp_path_factory, rows, style, encoding, mark, answers, title, margin, case
):
    text = io.StringIO()
    writer = csv.writer(text, **style)
    writer.writerows([title, [*margin, *map(case, ["lux", "count", "sham", "note"])]])
    for row in rows:
        lux, note = repr(row.lux).replace(".", mark), spreadsheet_safe(row.note)
        writer.writerows([[*margin, lux, row.count, answers[row.sham], note], margin])
    path = tmp_path_factory.getbasetemp() / "property.csv"
    path.write_bytes(text.getvalue().encode(encoding))
    assert [row.value for row in read_rows(path, Trial)] == rows


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.integers(0, 10**10), st.integers(0, 3), st.sampled_from([",.", ".,", " ,", "'."]))
def test_a_grouped_number_is_read_rightly_or_refused_as_ambiguous(digits, decimals, marks):
    number = digits / 10**decimals
    text = f"{number:,.{decimals}f}".translate(str.maketrans(",.", marks))
    try:
        outcome = parse_number(text, decimal_mark=None)
    except InputError as error:
        outcome = str(error)
    assert outcome == number or ("ambiguous" in outcome and len(text) <= 7)


SPLINTERS = [
    b'"',
    b",",
    b";",
    b"\t",
    b"\n",
    b"\r",
    b"\0",
    b"\xff\xfe",
    b"sep=",
    b"1e999",
    b"9" * 400,
]


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.randint(1, 6)):
        at = rng.randrange(len(content) + 1)
        inserted = rng.choice([b"", rng.randbytes(1), rng.choice(SPLINTERS), content[at:][:40]])
        content[at : at + rng.choice([0, 0, 1, 5])] = inserted
    return bytes(content)


def damaged_inside(workbook, rng):
    """Damage to the zip itself fails its checksum, and never reaches the sheet's parser."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as source, zipfile.ZipFile(packed, "w") as target:
        for name in source.namelist():
            content = source.read(name)
            if "sheet1" in name:
                at = rng.choice([at for at, byte in enumerate(content) if chr(byte) in "123ABCnb"])
                content = (
                    content[:at] + rng.choice([b"0", b"Z", b"99999", b"e"]) + content[at + 1 :]
                )
            target.writestr(name, content)
    return packed.getvalue()


@pytest.mark.parametrize("cases", [2000, pytest.param(20_000, marks=pytest.mark.exhaustive)])
def test_damaged_files_never_crash_or_hang_the_reader(tmp_path, data, cases, caplog):
    caplog.set_level("ERROR", "photic")
    text = 'Title\nlux;count;sham;note\n1,5;2;yes;"a;\n""b"""\n1 074;3;no;é\n'
    book, packed = openpyxl.Workbook(), io.BytesIO()
    for row in (["lux", "count", "sham"], [1.5, 2, True], [2, "=A2", None]):
        book.active.append(row)
    book.active.merge_cells("C2:C3")
    book.save(packed)
    texts = [text.encode(page) for page in ("utf-8", "utf-16", "cp1252")]
    texts.append(text.replace(";", ",").encode())
    books = [packed.getvalue(), (data / "psychopy_conditions" / "trialTypes.xls").read_bytes()]
    rng, path, read = random.Random(9), tmp_path / "fuzz.csv", 0
    for case in range(cases):
        if case % 40 == 0:
            path.write_bytes(damaged_inside(books[0], rng))
        else:
            path.write_bytes(damaged(rng.choice(books if case % 10 == 0 else texts), rng))
        started = time.process_time()
        with suppress(InputError):
            read_rows(path, Trial)
        with suppress(InputError):
            read += bool(read_table(path).rows)
        assert time.process_time() - started < 10, f"case {case} hangs"
    assert cases / 10 < read < cases
