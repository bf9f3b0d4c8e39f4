import numpy as np
import pandas as pd
import pytest
from scipy import signal

from tests.support.rhythms import degrees_off

pytestmark = pytest.mark.slow


def test_the_command_predicts_the_phase_of_a_real_recording(photic, data, tmp_path):
    import mne

    path, out = data / "eegmmidb" / "S001R02.edf", tmp_path / "new" / "phase.tsv"
    options = ("--calibrate", 20, "--lead-ms", 50, "--frequency", 10)
    assert photic("phase", path, "--channel", "O1", "--out", out, *options)[0] == 0
    table = pd.read_csv(out, sep="\t")
    assert list(table) == ["time", "phase_deg", "amplitude_uv", "confidence"]
    np.testing.assert_allclose(table.time, np.arange(3200, 9760) / 160)
    values = mne.io.read_raw(path, verbose="error").get_data("O1..")[0]
    truth = signal.hilbert(signal.filtfilt(*signal.butter(2, (8, 12), "band", fs=160), values))
    table, truth = table[:6000], truth[3208:9208]
    assert np.abs(degrees_off(np.radians(table.phase_deg), np.angle(truth))).mean() < 35
    assert table.amplitude_uv.mean() == pytest.approx(1e6 * np.abs(truth).mean(), rel=0.25)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--calibrate", 100), "lasts 61 s"),
        (("--calibrate", 1), "--frequency"),
        (("--lead-ms", -5), "--lead-ms"),
        (("--channel", "Q9"), "Q9"),
        (("--estimator", "best"), "learned"),
    ],
)
def test_mistakes_exit_with_a_message_and_no_file(photic, data, tmp_path, options, message):
    path, out = data / "eegmmidb" / "S001R02.edf", tmp_path / "phase.tsv"
    status, _, err = photic("phase", path, "--channel", "O1", "--out", out, *options)
    assert (status, out.exists()) == (2, False)
    assert message in err


def test_the_recording_is_never_overwritten(photic, data, tmp_path):
    original = (data / "eegmmidb" / "S001R02.edf").read_bytes()
    path = tmp_path / "copy.edf"
    path.write_bytes(original)
    assert photic("phase", path, "--channel", "O1", "--out", path)[0] == 2
    assert path.read_bytes() == original
