"""Real outlets on loopback. Channel 0 counts the samples, so each one's true time is known."""

import subprocess
import sys
import time
import uuid
from contextlib import closing

import numpy as np
import pytest

from closedloop.sources import LslSource, read_recording
from photic.errors import DeviceError, InputError
from tests.support.lsl_outlet import Outlet

pytestmark = [pytest.mark.slow, pytest.mark.realtime]

SFREQ = 250
SAMPLES = np.vstack([np.arange(20000), np.random.default_rng(0).normal(0, 20, (2, 20000))]) * 1e-6
LABELS = ("O1", "Oz", "O2")


@pytest.fixture
def name():
    return f"amp-{uuid.uuid4().hex[:8]}"


def listen(source, seconds, until=lambda chunk: False):
    chunks, end = [], time.monotonic() + seconds
    while time.monotonic() < end and not (chunks and until(chunks[-1])):
        if chunk := source.pull(0.02):
            chunks.append(chunk)
    return chunks


def counts_and_times(chunks):
    counts = np.concatenate([chunk.samples[0] for chunk in chunks]) * 1e6
    return counts.round(), np.concatenate([chunk.times for chunk in chunks])


def test_a_stream_that_stalls_and_drops_out_loses_only_what_was_never_sent(name):
    with (
        Outlet(name, SAMPLES, SFREQ, LABELS) as outlet,
        closing(LslSource(name, delay=0.02)) as source,
    ):
        assert (source.info.channels, source.info.sfreq) == (LABELS, SFREQ)
        outlet.stall(0.5, lose=False)
        late = listen(source, 1)
        outlet.stall(0.5)
        lost = listen(source, 5, until=lambda chunk: chunk.after_gap)
    assert not any(chunk.after_gap for chunk in late)
    assert lost[-1].after_gap
    counts, times = counts_and_times(late + lost)
    assert np.count_nonzero(np.diff(counts) != 1) == 1
    np.testing.assert_allclose(times, outlet.start + counts / SFREQ - 0.02, atol=0.005, rtol=0)


def test_a_stream_with_no_labels_in_volts_on_unix_time_with_backward_stamps_works(name):
    def stamp(times):
        return times + 1.7e9 - 0.01 * (np.round(times * SFREQ) % 10 == 0)

    with (
        Outlet(name, SAMPLES, SFREQ, sent_unit="V", stamp=stamp) as outlet,
        closing(LslSource(name, channels=["o1", "Oz", "-"])) as source,
    ):
        chunks = listen(source, 0.5)
    assert source.info.channels == ("O1", "Oz")
    counts, times = counts_and_times(chunks)
    np.testing.assert_allclose(
        chunks[0].samples[1], SAMPLES[1, counts.astype(int)][: len(chunks[0].times)], rtol=1e-5
    )
    assert np.diff(times).min() > 0
    np.testing.assert_allclose(times, outlet.start + counts / SFREQ, atol=0.02, rtol=0)


def test_a_killed_sender_is_picked_up_again_but_not_its_namesake_with_other_channels(
    name, data, caplog
):
    path = data / "eegmat/sub-00_rest.edf"
    command = [sys.executable, "-m", "tests.support.lsl_outlet", str(path), name]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, cwd=__file__.rpartition("tests")[0]
    ) as sender:
        try:
            sender.stdout.readline()
            source = LslSource(name)
            before = listen(source, 0.2)
        finally:
            sender.kill()
    with closing(source):
        assert source.info.channels == read_recording(path)[0].channels
        before += listen(source, 0.3)
        with Outlet(name, SAMPLES, SFREQ, LABELS):
            for _ in range(100):
                assert listen(source, 0.2) == []
                if "other channels" in caplog.text:
                    break
        assert "other channels" in caplog.text
        with Outlet.from_file(name, path, source_id="new"):
            [after] = listen(source, 20, until=lambda chunk: True)
    assert after.after_gap
    assert after.times[0] > before[-1].times[-1] + 1


def test_two_streams_of_one_name_need_a_source_id_and_a_missing_one_lists_them(name):
    with (
        Outlet(name, SAMPLES, SFREQ, LABELS, source_id="a"),
        Outlet(name, SAMPLES, 200, LABELS, source_id="b"),
    ):
        with pytest.raises(DeviceError, match=r'2 EEG streams.*"a".*"b".*eeg\.source_id'):
            LslSource(name)
        with pytest.raises(DeviceError, match=f'named "absent" after 0.5 s. Found: .*{name}'):
            LslSource("absent", timeout=0.5)
        with closing(LslSource(name, source_id="b")) as source:
            assert source.info.sfreq == 200


@pytest.mark.parametrize("counted", [False, True])
def test_a_wrong_rate_is_refused_with_the_true_one(name, counted):
    def stamp(times):
        return times * 2 if counted else times

    with (
        Outlet(name, SAMPLES, SFREQ, LABELS, true_rate=500, stamp=stamp),
        pytest.raises(DeviceError, match=r"says 250 Hz, but sends (49\d|50\d)"),
    ):
        LslSource(name)


def test_a_silent_stream_and_a_marker_stream_are_refused(name):
    import pylsl

    markers = pylsl.StreamOutlet(pylsl.StreamInfo(f"{name}-m", "Markers", 1, 0, "string", "m"))
    with Outlet(name, SAMPLES, SFREQ, LABELS) as outlet:
        outlet.stall(60)
        with pytest.raises(DeviceError, match="sent no samples"):
            LslSource(name, timeout=1)
    with pytest.raises(DeviceError, match="not EEG"):
        LslSource(markers.get_info().name())


def test_an_unknown_unit_is_refused():
    with pytest.raises(InputError, match=r"eeg\.unit"):
        LslSource(unit="furlongs")
