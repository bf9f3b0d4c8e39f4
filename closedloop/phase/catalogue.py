"""The estimators by name."""

from typing import Literal, get_args

from closedloop.derivation import Derivation
from closedloop.phase.echt import Echt
from closedloop.phase.estimator import Band, Estimator
from closedloop.phase.zero_crossing import ZeroCrossing
from closedloop.stream import StreamInfo
from photic.arrays import FloatArray
from photic.errors import InputError

EstimatorName = Literal["zero_crossing", "echt", "autoregressive", "learned"]
ESTIMATORS: tuple[str, ...] = get_args(EstimatorName)


def make_estimator(
    name: str,
    info: StreamInfo,
    *,
    channel: str,
    frequency: float,
    reference: str | None = None,
    half_width: float = 2.0,
    calibration: FloatArray | None = None,
) -> Estimator:
    """Build an estimator for a stream. `calibration` is (channels, times) of the person's rest."""
    if name not in ESTIMATORS:
        raise InputError(f'No estimator is called "{name}". Choose from {", ".join(ESTIMATORS)}.')
    band = Band(info.sfreq, frequency, half_width)
    derive = Derivation(info, channel, reference)
    if name == "zero_crossing":
        return ZeroCrossing(band, derive)
    return Echt(band, derive)
