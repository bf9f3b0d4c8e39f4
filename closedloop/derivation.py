"""The one signal that a loop follows: a channel, less its reference."""

from closedloop.stream import StreamInfo
from photic.arrays import FloatArray
from photic.channels import find_channel, require_channel
from photic.errors import InputError


class Derivation:
    """Picks a channel out of (channels, times) samples, and subtracts a reference if given."""

    def __init__(self, info: StreamInfo, channel: str, reference: str | None = None) -> None:
        self.channel = require_channel(channel, info.channels)
        self.reference: int | None = None
        if not reference:
            return
        # An amplifier does not send the electrode it records against: that is subtracted already.
        built_in = find_channel(reference, [info.reference]) is not None
        if not built_in or find_channel(reference, info.channels) is not None:
            self.reference = require_channel(reference, info.channels)
        if self.reference == self.channel:
            raise InputError(
                f'"{channel}" is both the channel and its reference, which leaves no signal. '
                "Choose another reference, or none."
            )

    def __call__(self, samples: FloatArray) -> FloatArray:
        signal: FloatArray = samples[self.channel]
        return signal if self.reference is None else signal - samples[self.reference]
