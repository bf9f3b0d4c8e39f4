import random
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stimuli.box.protocol import (
    Alive,
    Decoder,
    Edge,
    Fate,
    Fire,
    Hello,
    Mark,
    OtherVersion,
    Sync,
    Time,
    encode,
)
from tests.support.box_emulator import build_parser

SIZES = {
    Hello: [2],
    Sync: [2],
    Alive: [2, 2, 2],
    Fire: [1, 1, 2, 1, 2, 4, 4],
    Mark: [1, 2],
    Time: [2, 2, 4],
    Fate: [1, 1, 1, 4],
    Edge: [1, 4],
}
COMMAND_KINDS = {Hello: 1, Sync: 2, Alive: 3, Fire: 4, Mark: 5}
AWKWARD_BYTES = [0xC0, 0xDB, 0xDC, 0xDD, 0x00, 0xFF]
seeded = settings(derandomize=True, deadline=None, max_examples=60)


def random_message(rng, kinds=tuple(SIZES)):
    def byte():
        return rng.choice(AWKWARD_BYTES) if rng.random() < 0.4 else rng.randrange(256)

    kind = rng.choice(kinds)
    return kind(*(int.from_bytes([byte() for _ in range(n)], "little") for n in SIZES[kind]))


messages = st.randoms(use_true_random=False).map(random_message)


def with_one_byte_wrong(frame):
    for at in range(len(frame)):
        yield frame[:at] + frame[at + 1 :]
        for byte in range(256):
            yield frame[:at] + bytes([byte]) + frame[at + 1 :]
            yield frame[:at] + bytes([byte]) + frame[at:]


def as_the_firmware_prints(command):
    sizes = SIZES[type(command)]
    fields = b"".join(v.to_bytes(n, "little") for v, n in zip(command, sizes, strict=True))
    return (bytes([1, COMMAND_KINDS[type(command)]]) + fields).hex()


def firmware_accepts(stream):
    run = subprocess.run([build_parser()], input=stream, capture_output=True, timeout=60)
    assert run.returncode == 0, run.stderr.decode()
    return run.stdout.decode().split()


def test_a_frame_is_slip_around_version_kind_payload_and_crc():
    crc = 0xFFFF
    for byte in b"\x01\x02\xc0\xdb":
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    expected = b"\xc0\x01\x02\xdb\xdc\xdb\xdd" + crc.to_bytes(2, "big") + b"\xc0"
    assert encode(Sync(0xDBC0)) == expected


@seeded
@given(st.lists(messages, max_size=5), st.integers(1, 30))
def test_messages_survive_however_the_bytes_are_split(sent, size):
    stream, decoder = b"".join(map(encode, sent)), Decoder()
    got = [m for at in range(0, len(stream), size) for m in decoder.feed(stream[at : at + size])]
    assert [(type(m), m) for m in got] == [(type(m), m) for m in sent]
    assert decoder.damaged == 0


@seeded
@given(st.binary(max_size=200), messages)
def test_noise_does_not_spoil_the_next_frame(noise, message):
    assert Decoder().feed(noise + encode(message))[-1] == message


def test_another_version_is_named_not_misread():
    assert Decoder().feed(encode(Time(1, 2, 3), version=7)) == [OtherVersion(7)]


@pytest.mark.slow
def test_one_wrong_byte_never_changes_what_the_driver_reads():
    rng = random.Random(1)
    for _ in range(10):
        fate = random_message(rng, [Fate])
        for frame in with_one_byte_wrong(encode(fate)):
            assert [m for m in Decoder().feed(frame) if isinstance(m, Fate)] in ([], [fate])


@pytest.mark.slow
def test_one_wrong_byte_never_gives_the_firmware_another_pulse():
    rng = random.Random(2)
    for _ in range(10):
        pulse = random_message(rng, [Fire])
        accepted = firmware_accepts(b"".join(with_one_byte_wrong(encode(pulse))))
        assert set(accepted) == {as_the_firmware_prints(pulse)}


@pytest.mark.slow
def test_both_parsers_find_every_whole_frame_in_a_fuzzed_stream():
    rng = random.Random(3)
    commands, stream = [], bytearray()
    for _ in range(20_000):
        commands.append(random_message(rng, list(COMMAND_KINDS)))
        torn = encode(random_message(rng))
        noise = [
            rng.randbytes(rng.randrange(300)),
            bytes(rng.choices(AWKWARD_BYTES, k=rng.randrange(20))),
            torn[: rng.randrange(len(torn) - 1)],
            bytes(rng.sample(torn, len(torn))),
        ]
        stream += rng.choice(noise) + encode(commands[-1])
    assert firmware_accepts(stream) == [as_the_firmware_prints(c) for c in commands]
    decoded = Decoder().feed(bytes(stream))
    assert [m for m in decoded if not isinstance(m, OtherVersion)] == commands
