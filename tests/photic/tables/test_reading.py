import gzip

import pytest

from photic.errors import InputError
from photic.tables import read_table

CLEAN = "id,lux,note\n007,10.5,grün\nNA,200,\n"
CELLS = [{"id": "007", "lux": "10.5", "note": "grün"}, {"id": "NA", "lux": "200", "note": ""}]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "élève 1.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


def cells(table):
    return [row.cells for row in table.rows]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends_change_nothing(read, encoding, line_end):
    table = read(CLEAN.replace("\n", line_end).encode(encoding))
    assert cells(table) == CELLS
    assert [row.number for row in table.rows] == [2, 3]


@pytest.mark.parametrize(
    ("page", "words"),
    [
        ("cp1252", "élève à 5 µV"),
        ("cp1250", "oczy zamknięte, światło"),
        ("cp1251", "глаза закрыты"),
        ("cp1253", "μάτια κλειστά"),
        ("cp1256", "عيون مغلقة"),
        ("cp932", "目を閉じる"),
        ("cp949", "눈을 감다"),
        ("cp936", "闭上眼睛"),
    ],
)
def test_code_pages_are_recognised_and_named(read, caplog, page, words):
    assert cells(read(f"n;note\n1;{words}\n".encode(page))) == [{"n": "1", "note": words}]
    assert f"code page {page[2:]}" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        "sep=|\n" + CLEAN.replace(",", "|"),
        '"sep=;"\n' + CLEAN.replace(",", ";"),
        "My study\n" + CLEAN,
        "My study,,\nby the lab,,\n,,\n" + CLEAN,
        "Pilot, second try\n\n" + CLEAN,
        "Pilot, second try, May\n" + CLEAN.replace(",", ";"),
        "\n\n" + CLEAN.replace("\n", "\n,,\n\n"),
        ",id,,lux,note,\n,007,,10.5,grün,\n,NA,,200,,\n",
        '"id","lux","note"\n"007","10.5","gru\u0308n"\n"NA","200"',
        CLEAN + "\x1a",
    ],
)
def test_layouts_change_nothing(read, text):
    assert cells(read(text)) == CELLS


def test_one_stray_byte_does_not_garble_the_rest_of_a_utf8_file(read):
    assert cells(read("n\nélève à l'ét".encode() + b"\xe9")) == [{"n": "élève à l'été"}]


def test_a_gzipped_table_is_unpacked(read):
    assert cells(read(gzip.compress(CLEAN.encode()))) == CELLS


def test_expected_names_find_the_header_below_a_title_as_wide_as_the_table(read):
    assert cells(read("Study,Alpha,May\n" + CLEAN, expected=["ID", "lux"])) == CELLS


def test_rows_are_numbered_as_a_spreadsheet_shows_them(read):
    table = read('sep=,\nTitle\n\na,b\n1,"two\nlines"\n\n3,4\n')
    assert [row.number for row in table.rows] == [4, 6]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("v\n1\n2\n", [1, 2]),
        ("v\n1,5\n2,5\n", [1.5, 2.5]),
        ("v\n1.074\n", [1.074]),
        ("u,v\n1,2\n3,4\n", [2, 4]),
        ("u;v\n1,5;2,5\n3;NA\n", [2.5, None]),
        ("u;v\n0,5;1,074\n", [1.074]),
        ("u;v\n0.5;1.074\n", [1.074]),
        ('u,v\n1,"2,5"\n', [2.5]),
    ],
)
def test_numbers_follow_the_tables_own_decimal_mark(read, text, values):
    assert read(text).numbers(" V ") == values


@pytest.mark.parametrize(
    "text",
    [
        'u,v\n1,"1,074"\n',
        'u,v\n0.5,"1,074"\n',
        "u;v\n1;1,074\n",
        "u;v\n1;1.074\n",
        "u;v\n0,5;1.074\n",
        "u\tv\n1\t1,074\n",
    ],
)
def test_a_number_that_may_be_one_or_a_thousand_is_refused_by_name(read, text):
    with pytest.raises(
        InputError, match=r'row 2, column v: "1[.,]074" is ambiguous.*Write 1074 or'
    ):
        read(text).numbers("v")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (" \n,,\n", "is empty"),
        ("a,b\n1,5,2\n", "row 2: 3 cells, but the header has 2"),
        ("a,b,c\n1,2,\n1,5,2,\n", "row 3: 4 cells"),
        ('a,b\n1,"open\n2,x\n', "row 2: a quotation mark"),
        ('a,b\n1,"open\n2,"again\n', "row 2: a quotation mark"),
        ("a,a\n1,2\n", '"a" is repeated'),
        ("1,2\n3,4\na,b\n5,6\n", "row 1: values above the header"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a text file"),
        (b"PK\x03\x04 not a zip", "not a readable Excel workbook"),
        (b"\xff\xfea\x00b", "damaged"),
        (gzip.compress(CLEAN.encode())[:-9], "damaged gzip"),
    ],
)
def test_what_cannot_be_read_safely_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content, expected=["a", "b"])


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path)


def test_a_missing_column_is_answered_with_the_likely_one(read):
    with pytest.raises(InputError, match='Did you mean "note"'):
        read(CLEAN).require_column("ntoe")
