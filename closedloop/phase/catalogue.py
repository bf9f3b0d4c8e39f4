"""The estimators by name."""

from collections.abc import Callable
from typing import Literal, get_args

from closedloop.derivation import Derivation
from closedloop.phase.autoregressive import Autoregressive
from closedloop.phase.echt import Echt
from closedloop.phase.estimator import Band, Estimator
from closedloop.phase.learned import Learned
from closedloop.phase.zero_crossing import ZeroCrossing
from closedloop.stream import StreamInfo
from photic.arrays import FloatArray
from photic.errors import InputError

EstimatorName = Literal["zero_crossing", "echt", "autoregressive", "learned"]
ESTIMATORS: tuple[str, ...] = get_args(EstimatorName)
_CLASSES: dict[str, Callable[[Band, Derivation], Estimator]] = dict(
    zip(ESTIMATORS, (ZeroCrossing, Echt, Autoregressive, Learned), strict=True)
)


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
    estimator = _CLASSES[name](band, Derivation(info, channel, reference))
    if calibration is not None:
        if calibration.ndim != 2 or len(calibration) != len(info.channels):
            raise InputError(
                f"The calibration has the shape {calibration.shape}, but the stream has "
                f"{len(info.channels)} channels. Give (channels, times) of the same montage."
            )
        estimator.push(calibration)
        estimator.restart()
    return estimator
