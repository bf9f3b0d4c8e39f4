"""What can cut a block short. Stimulation is off by the time one of these is handled."""


class Interruption(Exception):
    """`reason` is what the log says of the block."""

    reason = "interrupted"


class Stopped(Interruption):
    reason = "stopped"


class Paused(Interruption):
    reason = "paused"


class EegLost(Interruption):
    reason = "EEG lost"


class ScreenFrozen(Interruption):
    reason = "screen frozen"


class DeviceLost(Interruption):
    reason = "device lost"
