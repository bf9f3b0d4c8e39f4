import pytest

from tests.support.box_emulator import BoxEmulator

RIG = """\
# Our rig
[outputs]
light = "box"
probe = "none"
tone = "box"
[devices.box]
port = "{port}"  # the grey one
"""


@pytest.fixture
def emulator():
    with BoxEmulator(clock_error=0.003) as emulator:
        yield emulator


@pytest.fixture
def study(tmp_path, emulator):
    (tmp_path / "rig.toml").write_text(RIG.format(port=emulator.port))
    return tmp_path
