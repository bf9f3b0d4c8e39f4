"""Runaway files are refused by a process that may not grow beyond 400 MB."""

import gzip
import io
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from photic.tables import read_table

pytestmark = pytest.mark.slow

CAPPED_READER = """
import resource, sys
import openpyxl
from photic.errors import InputError
from photic.tables import read_table
with open("/proc/self/statm") as status:
    cap = int(status.read().split()[0]) * resource.getpagesize() + 400 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[1:]:
    try:
        print(path, len(read_table(path).rows), "rows")
    except InputError as error:
        print(error)
"""


def workbook_with(rows_xml):
    plain, packed = io.BytesIO(), io.BytesIO()
    openpyxl.Workbook().save(plain)
    with (
        zipfile.ZipFile(plain) as source,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            content = source.read(name).replace(b"<sheetData />", b"<sheetData></sheetData>")
            content = content.replace(b"<sheetData/>", b"<sheetData></sheetData>")
            target.writestr(name, content.replace(b"<sheetData>", b"<sheetData>" + rows_xml))
    return packed.getvalue()


@pytest.mark.skipif(sys.platform != "linux", reason="sets the cap through /proc")
def test_runaway_files_are_refused_under_a_memory_cap(tmp_path, request):
    far_cells = b"".join(b'<row><c r="XFD%d"><v>1</v></c></row>' % n for n in range(1, 2000))
    bombs = {
        "bytes.csv": (b"x" * (33 * 2**20), "32 MB"),
        "rows.csv": (b"a\n" + b"1\n" * 200_001, "200000 rows"),
        "cells.csv": (b"a,b\n" + b"1," * 10_000_000 + b"1", "2000000 cells"),
        "columns.csv": (",".join(f"c{n}" for n in range(1001)).encode(), "1000 columns"),
        "cell.csv": (b"a\n" + b"1" * 200_000, "131072 characters"),
        "packed.csv.gz": (gzip.compress(b"0" * 2**24) * 200, "32 MB unpacked"),
        "packed.xlsx": (workbook_with(b" " * (40 * 2**20)), "32 MB unpacked"),
        "one_row.xlsx": (workbook_with(b"<row>" + b"<c/>" * 7_000_000 + b"</row>"), "250000 cells"),
        "far_column.xlsx": (workbook_with(far_cells), "2000000 cells"),
        "far_row.xlsx": (workbook_with(b'<row r="2000000000"><c/></row>'), "1048576 rows"),
    }
    for name, (content, _) in bombs.items():
        (tmp_path / name).write_bytes(content)
    answers = subprocess.run(
        [sys.executable, "-c", CAPPED_READER, *(str(tmp_path / name) for name in bombs)],
        cwd=request.config.rootpath,
        capture_output=True,
        text=True,
        timeout=300,
        check=True,
    ).stdout.splitlines()
    for answer, (name, (_, limit)) in zip(answers, bombs.items(), strict=True):
        assert name in answer
        assert f"over the limit of {limit}" in answer


def test_the_million_empty_rows_that_excel_can_write_do_not_count(tmp_path):
    (tmp_path / "tail.csv").write_bytes(b"a;b;c\r\n1;2;3\r\n" + b";;\r\n" * 1_048_574)
    assert read_table(tmp_path / "tail.csv").numbers("c") == [3]
