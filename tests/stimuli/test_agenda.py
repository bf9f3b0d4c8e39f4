import math
from dataclasses import replace

import pytest

from photic.errors import InputError
from stimuli.agenda import Agenda
from stimuli.device import Output, Pulse


def test_trains_interleave_in_time_and_ties_keep_their_order():
    agenda = Agenda()
    agenda.add(Pulse(1, Output.LIGHT, 0, 0.1, count=10**9, period=1))
    agenda.add(Pulse(2, Output.MARKER, 1, 0.1, count=2, period=0.5))
    agenda.add(Pulse(3, Output.LIGHT, 0, 0.1, count=0))
    popped = [agenda.pop() for _ in range(5)]
    assert [(due.pulse.id, due.onset) for due in popped] == [
        (1, 0),
        (1, 1),
        (2, 1),
        (2, 1.5),
        (1, 2),
    ]
    agenda.clear()
    assert agenda.next_onset == math.inf


@pytest.mark.parametrize(
    "mistake",
    [{"onset": math.nan}, {"duration": -1}, {"level": 2}, {"count": 2}, {"code": 256}],
)
def test_a_senseless_pulse_is_refused(mistake):
    with pytest.raises(InputError):
        Agenda().add(replace(Pulse(1, Output.MARKER, 0, 0.1), **mistake))
