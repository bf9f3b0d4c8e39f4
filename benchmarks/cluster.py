"""A cluster test of 40 people by 2,000 times with 20,000 permutations."""

import numpy as np
from mne.stats import permutation_cluster_1samp_test
from scipy.ndimage import gaussian_filter1d

from analysis.statistics import cluster_test
from benchmarks.comparison import cpu_seconds, print_comparison

PEOPLE, TIMES, PERMUTATIONS = 40, 2000, 20_000


def compare(name, noise):
    data = noise / noise.std()
    data[:, 900:1000] += 0.5

    def theirs(permutations):
        return permutation_cluster_1samp_test(data, n_permutations=permutations, verbose="error")

    # This also compiles MNE's numba code, which is then not timed.
    t, clusters, *_ = theirs(10)
    found = [abs(cluster.mass) for cluster in cluster_test(data).clusters]
    np.testing.assert_allclose(sorted(found), sorted(abs(t[one].sum()) for one in clusters))
    ours = cpu_seconds(lambda: cluster_test(data, permutations=PERMUTATIONS))
    return f"Cluster test, {name}", ours, "MNE", cpu_seconds(lambda: theirs(PERMUTATIONS), 2)


def main():
    noise = np.random.default_rng(0).normal(size=(PEOPLE, TIMES))
    smooth = gaussian_filter1d(noise, 10)
    print_comparison([compare("white noise", noise), compare("smooth noise", smooth)])


if __name__ == "__main__":
    main()
