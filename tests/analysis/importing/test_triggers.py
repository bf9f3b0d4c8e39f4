import numpy as np
import pytest

from analysis.importing.triggers import trigger_events


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        pytest.param([0, 2, 0, 0, 1, 1, 0, 7], [(1, 2), (4, 1), (7, 7)], id="pulses to the end"),
        pytest.param([0, 5, 5, 2, 2, 0], [(1, 5), (3, 2)], id="a lower code follows at once"),
        pytest.param([0, 1, 1, 3, 3, 2, 2, 0], [(1, 1), (3, 3)], id="overlapping pulses"),
        pytest.param([0, 3, 3, 1, 1, 3, 3], [(1, 3), (3, 1), (5, 3)], id="held codes"),
        pytest.param([0xFF00, 0xFF04, 0xFF00], [(1, 4)], id="unconnected lines read high"),
        pytest.param([0, 4, 6, 6, 6, 0], [(1, 6)], id="lines caught while switching"),
        pytest.param([9, 0, np.nan, 0], [], id="on from the start"),
    ],
)
def test_each_code_gives_one_event_at_its_first_sample(levels, expected):
    events = trigger_events(np.array(levels, dtype=float), sfreq=1.0)
    assert [(event.onset, event.code) for event in events] == expected
