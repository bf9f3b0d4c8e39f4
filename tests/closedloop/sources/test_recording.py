import shutil

import mne
import numpy as np
import pytest

from closedloop.sources import read_recording
from photic.channels import standard_name
from photic.errors import InputError


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "channels"),
    [
        ("eegmat/sub-00_rest.edf", None),
        ("formats/edf/test.edf", None),
        ("formats/edf/test_edf_stim_channel.edf", None),
        ("formats/bdf/test.bdf", 72),
        ("formats/bdf/test_bdf_stim_channel.bdf", 3),
        ("formats/brainvision/test.vhdr", None),
        ("formats/brainvision/testv2.vhdr", None),
        ("formats/brainvision/test_old_layout_latin1_software_filter.vhdr", 29),
    ],
)
def test_samples_equal_mnes(data, name, channels):
    info, samples = read_recording(data / name)
    raw = mne.io.read_raw(data / name, preload=True, verbose="error")
    theirs = [standard_name(channel) for channel in raw.ch_names]
    assert info.sfreq == pytest.approx(raw.info["sfreq"])
    assert len(info.channels) == channels or len(info.channels) > 0.75 * len(theirs)
    expected = raw.get_data()[[theirs.index(channel) for channel in info.channels]]
    np.testing.assert_allclose(samples, expected, rtol=1e-6, atol=1e-12)


def test_repeated_labels_are_told_apart(data):
    info, _ = read_recording(data / "formats/edf/duplicate_channel_labels.edf")
    assert len(set(info.channels)) == 3


def test_a_signal_at_another_rate_is_left_out_by_name(data, caplog):
    info, samples = read_recording(data / "formats/edf/test_uneven_samp.edf")
    assert (info.sfreq, samples.shape) == (100, (1, 11000))
    assert "another rate" in caplog.text


def test_a_truncated_file_gives_what_it_holds(data, tmp_path, caplog):
    source = data / "eegmat/sub-00_rest.edf"
    (tmp_path / "cut.edf").write_bytes(source.read_bytes()[: source.stat().st_size // 2])
    whole, part = read_recording(source)[1], read_recording(tmp_path / "cut.edf")[1]
    assert 0.45 < part.shape[1] / whole.shape[1] <= 0.5
    np.testing.assert_array_equal(part, whole[:, : part.shape[1]])
    assert "cut short" in caplog.text


@pytest.mark.parametrize(
    ("name", "cause"),
    [("a.edf", "not EDF"), ("a.vhdr", "not a valid BrainVision"), ("a.fif", "photic import")],
)
@pytest.mark.parametrize("content", [b"", b"hello\n" * 100])
def test_another_kind_of_file_is_refused(tmp_path, name, cause, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_recording(tmp_path / name)


def test_a_header_without_its_data_names_the_missing_file(data, tmp_path):
    shutil.copy(data / "formats/brainvision/test.vhdr", tmp_path)
    with pytest.raises(InputError, match=r"needs test\.eeg"):
        read_recording(tmp_path / "test.vhdr")
