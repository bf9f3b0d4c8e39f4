import numpy as np
import pytest

from photic.errors import InputError
from stimuli.box.registers import output_value
from stimuli.device import Output, Pulse


def test_every_pitch_is_made_within_one_percent():
    prescalers = [None, 1, 8, 32, 64, 128, 256, 1024]  # ATmega328P data sheet, Timer2
    for pitch in np.geomspace(62, 20_000, 500):
        select, count = divmod(output_value(Pulse(0, Output.TONE, 0, 1, pitch_hz=pitch)), 256)
        assert 16e6 / (2 * prescalers[select] * (count + 1)) == pytest.approx(pitch, rel=0.01)


@pytest.mark.parametrize(
    "pulse",
    [
        Pulse(0, Output.LIGHT, 0, 1, level=0.0001),
        Pulse(0, Output.PROBE, 0, 1, level=float("nan")),
        Pulse(0, Output.TONE, 0, 1, pitch_hz=20),
    ],
)
def test_what_the_box_cannot_make_is_refused(pulse):
    with pytest.raises(InputError, match="The box's"):
        output_value(pulse)
