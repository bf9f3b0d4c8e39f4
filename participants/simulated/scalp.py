"""The montage, and how a source spreads over it."""

import numpy as np

from photic.arrays import FloatArray

# Inclination from Cz (negative on the left) and azimuth from the ear line, in degrees.
ANGLES = {
    "Fp1": (-90, -72), "Fp2": (90, 72),
    "F7": (-90, -36), "F3": (-60, -51), "Fz": (45, 90), "F4": (60, 51), "F8": (90, 36),
    "FCz": (23, 90),
    "T7": (-90, 0), "C3": (-45, 0), "Cz": (0, 0), "C4": (45, 0), "T8": (90, 0),
    "TP9": (-113, 18), "TP10": (113, -18),
    "P7": (-90, 36), "P3": (-60, 51), "Pz": (45, -90), "P4": (60, -51), "P8": (90, -36),
    "POz": (67, -90),
    "O1": (-90, 72), "Oz": (90, -90), "O2": (90, -72),
}  # fmt: skip
CHANNELS = tuple(ANGLES)


def _direction(inclination: float, azimuth: float) -> FloatArray:
    theta, phi = np.radians([inclination, azimuth])
    return np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])


POSITIONS = np.array([_direction(*angles) for angles in ANGLES.values()])
"""(channels, 3) on the unit sphere: x to the right, y to the nose, z up."""


def spread(centre: str | tuple[float, float], width_deg: float) -> FloatArray:
    """A bell around an electrode or a pair of angles: one weight a channel, the largest 1."""
    direction = _direction(*(ANGLES[centre] if isinstance(centre, str) else centre))
    weights = np.exp((POSITIONS @ direction - 1) / np.radians(width_deg) ** 2)
    return np.asarray(weights / weights.max())
