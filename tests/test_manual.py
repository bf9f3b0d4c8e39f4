"""Runs the manual's `sh` blocks, each page in an empty folder, and follows its links."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from docs.refresh import pages, with_columns

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# A block is a file to write if the line before it is that file's name and a colon.
BLOCK = re.compile(
    r"^(?:`(?P<file>[\w/.-]+)`:\n\n)?```(?P<kind>\w*)\n(?P<text>.*?)^```", re.M | re.S
)


def text_of(page):
    return page.read_text(encoding="utf-8")


def short(page):
    return page.stem


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if "```sh" in text_of(p)], ids=short)
def test_the_commands_work(page, tmp_path, monkeypatch, photic):
    monkeypatch.chdir(tmp_path)
    for block in BLOCK.finditer(text_of(page)):
        if block["file"]:
            Path(block["file"]).parent.mkdir(parents=True, exist_ok=True)
            Path(block["file"]).write_text(block["text"], encoding="utf-8")
        elif block["kind"] == "sh":
            for command in block["text"].replace("\\\n", "").splitlines():
                words = shlex.split(command, comments=True)
                if words[:1] == ["photic"]:
                    status, _, errors = photic(*words[1:])
                    assert status == 0, f"{command}\n{errors}"
                elif words[:1] == ["python"]:
                    subprocess.run([sys.executable, *words[1:]], check=True)
                else:
                    subprocess.run(command, shell=True, check=True)


@pytest.mark.parametrize("page", PAGES, ids=short)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", text_of(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_column_tables_are_those_of_the_row_types():
    for page, row_type in pages().items():
        assert "<!-- columns -->" in text_of(page)
        assert with_columns(page, row_type) == text_of(page), "Run python -m docs.refresh."
