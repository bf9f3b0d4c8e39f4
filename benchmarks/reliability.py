"""ICC maps at the size of Hu et al. (2022): 82 people, 2 sessions, 64 channels, 1,500 times.

The peers are timed on a sample and scaled up, since Pingouin alone would take a quarter of an hour.
"""

import tracemalloc

import numpy as np
import pandas as pd
import pingouin

from analysis.reliability import icc_bootstrap_interval, icc_map
from benchmarks.comparison import cpu_seconds, print_comparison

PEOPLE, SESSIONS, CHANNELS, TIMES = 82, 2, 64, 1500
BOOTSTRAPS = 1600
SAMPLED_POINTS = 100
SAMPLED_BOOTSTRAPS = 10


def numpy_icc(values):
    """The textbook ICC(A,1), vectorised over all points."""
    n, k = values.shape[:2]
    people, sessions = values.mean(axis=1), values.mean(axis=0)
    grand = sessions.mean(axis=0)
    between = k * ((people - grand) ** 2).sum(axis=0)
    across = n * ((sessions - grand) ** 2).sum(axis=0)
    error = (((values - grand) ** 2).sum(axis=(0, 1)) - between - across) / ((n - 1) * (k - 1))
    between, across = between / (n - 1), across / (k - 1)
    return (between - error) / (between + (k - 1) * error + k * (across - error) / n)


def pingouin_icc(values):
    table = pd.DataFrame(values).melt(ignore_index=False).reset_index()
    return pingouin.intraclass_corr(table, "index", "variable", "value")["ICC"][1]


def main():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(PEOPLE, SESSIONS, CHANNELS, TIMES))
    values += rng.normal(size=(PEOPLE, 1, CHANNELS, TIMES))
    sample = values[:, :, 0, :SAMPLED_POINTS].transpose(2, 0, 1)
    ours = icc_map(values)
    np.testing.assert_allclose(ours, numpy_icc(values), atol=1e-9)
    np.testing.assert_allclose(ours[0, :10], [pingouin_icc(x) for x in sample[:10]], atol=1e-9)

    def loop(icc):
        draws = rng.integers(PEOPLE, size=(SAMPLED_BOOTSTRAPS, PEOPLE))
        seconds = cpu_seconds(lambda: [icc(values[people]) for people in draws])
        return seconds * BOOTSTRAPS / SAMPLED_BOOTSTRAPS

    pointwise = cpu_seconds(lambda: [pingouin_icc(x) for x in sample]) * ours.size / len(sample)
    resampling = cpu_seconds(lambda: icc_bootstrap_interval(values, bootstraps=BOOTSTRAPS))
    print_comparison(
        [
            ("ICC map", cpu_seconds(lambda: icc_map(values)), "Pingouin, by point", pointwise),
            ("1,600 bootstraps", resampling, "Loop over a NumPy ICC", loop(numpy_icc)),
            ("1,600 bootstraps", resampling, "Loop over `icc_map`", loop(icc_map)),
        ]
    )
    tracemalloc.start()
    icc_bootstrap_interval(values, bootstraps=BOOTSTRAPS)
    peak = tracemalloc.get_traced_memory()[1]
    print(f"\nBootstrap memory: {peak / 1e6:.0f} MB beside {values.nbytes / 1e6:.0f} MB of data.")


if __name__ == "__main__":
    main()
