import numpy as np
import pytest

from closedloop.sources.montage import Declared, choose_channels, choose_scales
from photic.errors import DeviceError, InputError

MICROVOLTS = np.random.default_rng(0).normal(5000, 20, (2, 500))


def labelled(*labels):
    return [Declared(label) for label in labels]


def test_auxiliary_and_marker_channels_are_left_out_by_name(caplog):
    declared = [*labelled("tp9", "EEG O1-LE", "VEOG", "Right AUX"), Declared("x", "Marker")]
    assert choose_channels("amp", declared, ()) == {0: "TP9", 1: "O1", 2: "VEOG"}
    assert "Right AUX, x" in caplog.text


@pytest.mark.parametrize("labels", [("", ""), ("1", "2")])
def test_channels_without_names_are_numbered_and_the_fix_is_given(labels, caplog):
    assert choose_channels("amp", labelled(*labels), ()) == {0: "ch1", 1: "ch2"}
    assert "eeg.channels" in caplog.text


def test_the_rig_can_name_every_channel_and_skip_some():
    assert choose_channels("amp", labelled("", "", ""), ["oz", "-", "Cz"]) == {0: "Oz", 2: "Cz"}


def test_the_streams_own_labels_in_another_order_are_picked_not_swapped():
    assert choose_channels("amp", labelled("Oz", "Cz"), ["Cz", "Oz"]) == {1: "Cz", 0: "Oz"}


def test_renaming_an_electrode_that_the_stream_names_is_pointed_out(caplog):
    choose_channels("amp", labelled("Oz", "Cz"), ["Cz", "Ozz"])
    assert 'renames "Oz" of "amp" to "Cz"' in caplog.text


def test_too_few_names_are_refused_with_the_streams_channels():
    with pytest.raises(InputError, match=r"has 1 names.*2 channels: ch1, ch2"):
        choose_channels("amp", labelled("", ""), ["Oz"])


def test_two_channels_of_one_name_are_refused():
    with pytest.raises(DeviceError, match='called "Oz"'):
        choose_channels("amp", labelled("Oz", "OZ"), ())


@pytest.mark.parametrize(
    ("unit", "volts"),
    [
        *[("uV", 1e-6), ("microvolts", 1e-6), ("μV", 1e-6), ("-6", 1e-6), ("mV", 1e-3)],
        *[("volts", 1), ("0", 1), ("", 1e-6), ("", 1)],
    ],
)
def test_the_unit_is_read_or_else_seen_from_the_size(unit, volts):
    scales = choose_scales("amp", [Declared("Oz", "EEG", unit)] * 2, MICROVOLTS * 1e-6 / volts)
    assert list(scales) == [volts, volts]


@pytest.mark.parametrize(
    ("unit", "factor"), [("V", 1), ("uV", 1e-6), ("", 1e-3), ("", 0), ("counts", 1)]
)
def test_a_unit_that_is_impossible_or_in_doubt_is_refused(unit, factor):
    with pytest.raises(DeviceError, match=r"Set eeg\.unit"):
        choose_scales("amp", [Declared("Oz", "EEG", unit)] * 2, MICROVOLTS * factor)
