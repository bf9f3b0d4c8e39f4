"""A small Metropolis sampler that runs its chains side by side, and checks on its draws."""

from collections.abc import Callable

import numpy as np
from scipy import special

from photic.arrays import FloatArray

_PROPOSAL_DF = 4
_WARM_UP_ROUNDS = (25, 25, 50, 100)


class Metropolis:
    """Alternates a random walk with a jump drawn from a wide t distribution.

    Both are fitted to the posterior while warming up, and fixed afterwards. The jumps make draws
    nearly independent; the walk keeps a chain moving where they fit badly.
    """

    def __init__(
        self,
        log_density: Callable[[FloatArray], FloatArray],
        start: FloatArray,
        rng: np.random.Generator,
    ) -> None:
        """`start` is (chains, parameters), spread more widely than the posterior."""
        self._log_density, self._rng = log_density, rng
        self._state, self._height = start.copy(), log_density(start)
        seen = start
        for steps in _WARM_UP_ROUNDS:
            self._centre = seen.mean(axis=0)
            self._shape = np.linalg.cholesky(np.cov(seen.T) + 1e-12 * np.eye(start.shape[1]))
            seen = self.draw(steps)[steps // 2 :].reshape(-1, start.shape[1])

    def _try(self, proposal: FloatArray, handicap: FloatArray) -> None:
        height = self._log_density(proposal)
        accepted = height - self._height > handicap
        self._state[accepted], self._height[accepted] = proposal[accepted], height[accepted]

    def draw(self, steps: int) -> FloatArray:
        """The next (steps, chains, parameters)."""
        chains, size = self._state.shape
        whiten = np.linalg.inv(self._shape).T

        def log_jump(points: FloatArray) -> FloatArray:
            distance = (((points - self._centre) @ whiten) ** 2).sum(axis=-1)
            return np.asarray(-(_PROPOSAL_DF + size) / 2 * np.log1p(distance / _PROPOSAL_DF))

        walks, jumps = self._rng.standard_normal((2, steps, chains, size)) @ self._shape.T
        walks *= 2 / np.sqrt(size)
        widths = np.sqrt(_PROPOSAL_DF / self._rng.chisquare(_PROPOSAL_DF, (steps, chains, 1)))
        jumps = self._centre + jumps * widths
        walk_luck, jump_luck = -self._rng.standard_exponential((2, steps, chains))
        jump_luck += log_jump(jumps)
        draws = np.empty((steps, chains, size))
        for step in range(steps):
            self._try(self._state + walks[step], walk_luck[step])
            self._try(jumps[step], jump_luck[step] - log_jump(self._state))
            draws[step] = self._state
        return draws


def convergence(draws: FloatArray) -> tuple[float, float]:
    """Split R-hat and effective sample size of (steps, chains), both on normalised ranks."""
    half = len(draws) // 2
    split = np.hstack([draws[:half], draws[half : 2 * half]])
    _, level, ties = np.unique(split, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - (ties - 1) / 2)[level].reshape(split.shape)
    scores = special.ndtri((ranks - 0.375) / (ranks.size + 0.25))
    transform = np.fft.rfft(scores - scores.mean(axis=0), 2 * half, axis=0)
    autocovariance = np.fft.irfft((np.abs(transform) ** 2).mean(axis=1))[:half] / half
    within = autocovariance[0] * half / (half - 1)
    total = autocovariance[0] + scores.mean(axis=0).var(ddof=1)
    correlations = 1 - (within - autocovariance) / total
    # Sums of neighbouring lags are positive and falling until only noise is left.
    pairs = np.minimum.accumulate(correlations[: half // 2 * 2].reshape(-1, 2).sum(axis=1))
    return float(np.sqrt(total / within)), float(scores.size / (2 * pairs[pairs > 0].sum() - 1))


def highest_density_interval(draws: FloatArray, mass: float = 0.95) -> tuple[float, float]:
    """The narrowest interval that holds `mass` of the draws."""
    ordered = np.sort(draws, axis=None)
    span = int(mass * len(ordered))
    first = (ordered[span:] - ordered[: len(ordered) - span]).argmin()
    return float(ordered[first]), float(ordered[first + span])
