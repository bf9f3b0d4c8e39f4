"""Event labels as an LSL stream, for LabRecorder and other programs that record."""

import socket


class LslMarkers:
    """A stream of type Markers with one text channel."""

    def __init__(self, name: str = "Photic") -> None:
        import pylsl

        # With the same source ID, a recorder picks the stream up again in the next run.
        source_id = f"photic-markers-{name}-{socket.gethostname()}"
        info = pylsl.StreamInfo(name, "Markers", 1, pylsl.IRREGULAR_RATE, "string", source_id)
        self._outlet = pylsl.StreamOutlet(info)

    def push(self, label: str, time: float) -> None:
        """Send a label, stamped with its event's time on the one clock."""
        outlet = self._outlet
        if outlet is not None:
            outlet.push_sample([label], time)

    def close(self) -> None:
        self._outlet = None  # pylsl closes an outlet when its last reference goes.
