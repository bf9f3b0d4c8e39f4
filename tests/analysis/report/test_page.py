import pytest

from analysis.pipeline import analyse
from tests.support.browser import chromium
from tests.support.studies import add_run

pytestmark = pytest.mark.slow
SCRIPT = "<script>alert(1)</script>"
LABELS = {"eyes_closed": 20.0, SCRIPT: 10.0, "=1+1": 5.0, "$\\x{$ ../é": 2.0}
OPEN_EVERYTHING = """(async () => {
  for (const details of document.querySelectorAll("details")) details.open = true;
  while ([...document.images].some((image) => !image.src || !image.complete))
    await new Promise((resume) => setTimeout(resume, 20));
  return [...document.images].map((image) => image.naturalWidth);
})()"""


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    study = tmp_path_factory.mktemp("study")
    for participant in ("01", "02", "03"):
        add_run(study, participant, conditions=LABELS)
    result = analyse(study, jobs=1)
    assert not result.failures
    return result


def test_in_a_browser_it_is_whole_offline_and_silent_and_labels_stay_text(result, tmp_path):
    alone = tmp_path / "report.html"
    alone.write_bytes(result.report.read_bytes())
    with chromium(tmp_path / "profile") as page:
        page.open(alone)
        widths = page.evaluate(OPEN_EVERYTHING)
        text = page.evaluate("document.body.innerText")
        headings = page.evaluate("[...document.querySelectorAll('h2')].map((h) => h.innerText)")
        assert page.evaluate("document.scripts.length") == 1
    assert len(widths) == len(list(result.folder.rglob("*.svg"))) > 3
    assert min(widths) > 100
    assert all(label in text for label in LABELS)
    assert headings == ["Main findings", "Data and timing quality", "Rest", "Methods", "Tables"]
    requests = {sent["request"]["url"] for sent in page.reported("Network.requestWillBeSent")}
    assert {url for url in requests if not url.startswith("data:")} == {alone.as_uri()}
    for trouble in ("Log.entryAdded", "Runtime.exceptionThrown", "Runtime.consoleAPICalled"):
        assert page.reported(trouble) == []


def test_no_cell_of_any_table_is_a_formula(result):
    tables = list(result.folder.rglob("*.tsv"))
    cells = {
        cell for path in tables for cell in path.read_text("utf-8").replace("\n", "\t").split("\t")
    }
    assert "'=1+1" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]


def test_each_figure_has_its_table_and_keeps_labels_as_text(result):
    figures = list(result.folder.rglob("*.svg"))
    assert all(path.with_suffix(".tsv").stat().st_size > 0 for path in figures)
    assert all(result.folder / "figures" in path.parents for path in figures)
    assert not any(b"<script" in path.read_bytes() for path in figures)
    assert any(b"&lt;script&gt;" in path.read_bytes() for path in figures)
