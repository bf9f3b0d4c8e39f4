from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import pytest

from photic.errors import InputError
from photic.settings import read_settings
from photic.tables import Between, CellError, NonNegative


@dataclass(frozen=True)
class Eeg:
    stream: str = ""
    delay_ms: NonNegative = 0.0
    line_frequency: Literal[50, 60] | None = None
    channels: tuple[str, ...] = ()
    band_hz: tuple[float, float] = (8.0, 12.0)

    def __post_init__(self):
        if self.band_hz[0] >= self.band_hz[1]:
            raise CellError("band_hz", "give the lower edge first.")


@dataclass(frozen=True)
class Rig:
    screen: Annotated[int, Between(0, 8)] = 0
    record: bool = True
    eeg: Eeg = field(default_factory=lambda: Eeg(stream="default"))
    devices: dict[str, dict[str, Any]] = field(default_factory=dict)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "rig.toml").write_bytes(text.encode(encoding))
        return read_settings(tmp_path / "rig.toml", Rig)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_any_editor_fills_the_dataclass(read, encoding):
    text = (
        'record = No\r\n[EEG]\r\nstream = "Büro"\r\ndelay_ms = 0,5\r\nline_frequency = 50\r\n'
        'channels = "Oz"\r\nband_hz = [7, 13.5]\r\n[devices.box]\r\nport = "COM3"'
    )
    eeg = Eeg("Büro", 0.5, 50, ("Oz",), (7, 13.5))
    assert read(text, encoding) == Rig(0, False, eeg, {"box": {"port": "COM3"}})


def test_a_partly_given_section_keeps_its_fields_default(read):
    assert read("[eeg]\ndelay_ms = 2").eeg == Eeg("default", 2)


def test_all_mistakes_are_listed_with_the_likely_fix(read):
    text = (
        'screen = 1.5\nstream = "x"\ndevices = 3\n[eeg]\ndelya_ms = 1\ndelay_ms = nan\n'
        'line_frequency = 55\nband_hz = [1]\nstream = "C:\\new"'
    )
    with pytest.raises(InputError) as caught:
        read(text)
    expected = [
        'rig.toml, screen: "1.5" is not a whole number',
        "stream: no such setting. Move it below [eeg]",
        "devices: this is a section",
        'eeg.delya_ms: no such setting. Did you mean "delay_ms"?',
        'eeg.delay_ms: "nan" is not a number',
        "Choose from: 50, 60",
        "a list of 2 values",
        "Windows path",
    ]
    for problem, words in zip(caught.value.problems, expected, strict=True):
        assert words in problem


def test_a_dataclass_may_blame_one_of_its_settings(read):
    with pytest.raises(InputError, match=r"rig.toml, eeg.band_hz: give the lower edge first"):
        read("[eeg]\nband_hz = [12, 8]")
