"""Small recordings in other programs' formats, with known content."""

import struct

import mne
import numpy as np

SFREQ = 250.0


def noise(channels, samples):
    """EEG-sized noise in volts."""
    return np.random.default_rng(0).normal(0, 20e-6, (channels, samples))


def export(path, annotations=(), *, seconds=10, channels=("O1", "Oz"), sfreq=SFREQ):
    """Write noise through MNE, in the format of the path. `annotations` holds (onset, label)."""
    samples = noise(len(channels), round(seconds * sfreq))
    raw = mne.io.RawArray(samples, mne.create_info(list(channels), sfreq, "eeg"), verbose="error")
    onsets, labels = [onset for onset, _ in annotations], [label for _, label in annotations]
    raw.set_annotations(mne.Annotations(onsets, 0, labels))
    if ".fif" in path.suffixes:
        raw.save(path, verbose="error")
    else:
        raw.export(path, verbose="error")
    return samples


def muse_text(stamps, markers=()):
    """A muse-lsl file whose TP9 counts the samples, modulo 100. `markers` maps rows to codes."""
    markers = dict(markers)
    rows = (
        f"{1.5e9 + t:.3f},{row % 100}.5,{row % 7},{row % 9},{row % 11},0,{markers.get(row, 0)}\n"
        for row, t in enumerate(stamps)
    )
    return "timestamps,TP9,AF7,AF8,TP10,Right AUX,Marker0\n" + "".join(rows)


def xdf_signal(name, stamps, samples, *, sfreq=SFREQ, kind="EEG", unit="microvolts"):
    """A stream for `write_xdf`. `samples` is (channels, times), for up to three channels."""
    described = "".join(
        f"<channel><label>{label}</label><unit>{unit}</unit></channel>"
        for label in ("O1", "Oz", "O2")[: len(samples)]
    )
    header = _header(name, kind, len(samples), sfreq, "float32", described)
    return header, stamps, [frame.astype("<f4").tobytes() for frame in samples.T]


def xdf_markers(stamps, labels):
    values = [bytes([1, len(label)]) + label.encode() for label in labels]
    return _header("Photic", "Markers", 1, 0, "string", ""), stamps, values


def write_xdf(path, *streams):
    """Chunks as the XDF 1.0 specification lays them out, 100 samples to each."""
    chunks = [(1, b"<info><version>1.0</version></info>")]
    for number, (header, stamps, values) in enumerate(streams, start=1):
        key = struct.pack("<I", number)
        chunks += [(2, key + header), (4, key + struct.pack("<dd", 0, 0))]
        rows = [struct.pack("<Bd", 8, t) + value for t, value in zip(stamps, values, strict=True)]
        for part in (rows[at : at + 100] for at in range(0, len(rows), 100)):
            chunks.append((3, key + bytes([1, len(part)]) + b"".join(part)))
        chunks.append((6, key + b"<info><sample_count>0</sample_count></info>"))
    packed = (struct.pack("<BIH", 4, len(body) + 2, tag) + body for tag, body in chunks)
    path.write_bytes(b"XDF:" + b"".join(packed))
    return path


def _header(name, kind, count, sfreq, value_format, described):
    return (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{count}</channel_count>"
        f"<nominal_srate>{sfreq}</nominal_srate><channel_format>{value_format}</channel_format>"
        f"<desc><channels>{described}</channels></desc></info>"
    ).encode()
