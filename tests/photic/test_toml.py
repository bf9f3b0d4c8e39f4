import random

import pytest

from photic.errors import InputError
from photic.toml import parse_toml

SAMPLE = r'''
top = 1_000  # comment
"quoted key".inner = 'C:\data # not a comment'
numbers = [0x1F, -2, +3.5e-2, inf,  # inside
  [true, false], {a = 1, b.c = "x"},
]
escapes = "tab\t\"\u00b5\\"
long = """
one \
   line "quoted"""""
empty = ""

[a.b]
x = 0.5
[a]
y = []
[[list]]
n = 1
[list.part]
m = 1
[[list]]
n = 2
'''


def test_it_agrees_with_tomllib_on_every_construct_and_on_our_pyproject(request):
    tomllib = pytest.importorskip("tomllib")
    for text in (SAMPLE, (request.config.rootpath / "pyproject.toml").read_text("utf-8")):
        assert parse_toml(text, "x") == tomllib.loads(text)


@pytest.mark.slow
@pytest.mark.parametrize("cases", [2000, pytest.param(100_000, marks=pytest.mark.exhaustive)])
def test_a_damaged_file_reads_as_in_tomllib_wherever_that_reads_it(cases):
    tomllib = pytest.importorskip("tomllib")
    rng, compared = random.Random(3), 0
    for _ in range(cases):
        text = SAMPLE
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice("\"'[]{},.=#\\\n 01ex_") + text[at + rng.randint(0, 3) :]
        try:
            ours = parse_toml(text, "x")
        except InputError:
            ours = None
        try:
            theirs = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            continue
        assert ours == theirs, text
        compared += 1
    assert compared > cases / 10


def test_every_faulty_line_is_listed_with_its_fix():
    lines = {
        "port = COM3": "text must be in quotation marks",
        "lux = 1,074": "ambiguous",
        r'file = "C:\Users"': "Windows path",
        "name = “box”": "curly",
        'open = "box': "closing quotation mark",
        "just words": '"=" must follow',
        "empty =": "value is missing",
        "deep = " + "[" * 5000: "nested",
        "[eeg": "closed by ]",
        'a = "x" b': "left over",
        "a = 2": "set twice",
    }
    with pytest.raises(InputError) as caught:
        parse_toml("\n".join(lines), "rig.toml")
    pairs = zip(caught.value.problems, lines.values(), strict=True)
    for number, (problem, words) in enumerate(pairs, start=1):
        assert problem.startswith(f"rig.toml, line {number}: ")
        assert words in problem
