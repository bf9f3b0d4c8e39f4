import numpy as np
import pytest
from scipy import ndimage, sparse, stats

from analysis.statistics import cluster_test, fdr, pixel_test, pointwise_test, tmax_test
from photic.errors import InputError


def smooth_noise(rng, *shape):
    noise = ndimage.gaussian_filter1d(rng.normal(size=shape), 1.5, axis=-1)
    return noise / noise.std()


def by_mass(t, masks, p):
    return sorted(
        (t[mask].sum(), np.flatnonzero(mask).tolist(), q) for mask, q in zip(masks, p, strict=True)
    )


def assert_same_clusters(ours, theirs, tolerance):
    np.testing.assert_allclose(ours.t, theirs[0], rtol=1e-9)
    masks = [np.zeros(ours.t.shape, bool) for _ in theirs[1]]
    for mask, indices in zip(masks, theirs[1], strict=True):
        mask[indices] = True
    expected = by_mass(theirs[0], masks, theirs[2])
    found = sorted((c.mass, np.flatnonzero(c.mask).tolist(), c.p) for c in ours.clusters)
    assert len(found) == len(expected) > 1
    for (mass, points, p), (their_mass, their_points, their_p) in zip(found, expected, strict=True):
        assert (mass, points) == (pytest.approx(their_mass), their_points)
        assert p == pytest.approx(their_p, abs=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["times", "grid", "channels"])
def test_clusters_and_exact_p_values_equal_mnes(layout):
    from mne.stats import combine_adjacency, permutation_cluster_1samp_test

    rng = np.random.default_rng(0)
    data = smooth_noise(rng, 9, *([200] if layout == "times" else [7, 40]))
    data[..., 10:20] += 0.9
    data[..., 20:26] -= 0.9
    ring = np.roll(np.eye(7), 2, axis=1) if layout == "channels" else None
    theirs = permutation_cluster_1samp_test(
        data,
        n_permutations=1000,
        adjacency=None if ring is None else combine_adjacency(sparse.coo_array(ring + ring.T), 40),
        out_type="indices",
        verbose="error",
    )
    ours = cluster_test(data, adjacency=ring)
    assert ours.permutations == 256
    # MNE's enumeration can count the observed labelling twice, in place of one other.
    assert_same_clusters(ours, theirs, 1 / 256 + 1e-9)


@pytest.mark.slow
def test_clusters_between_two_groups_agree_with_mnes():
    from mne.stats import permutation_cluster_test, ttest_ind_no_p

    rng = np.random.default_rng(1)
    a, b = smooth_noise(rng, 12, 200), smooth_noise(rng, 15, 200)
    a[:, 50:60] += 1.2
    # Between groups MNE keeps the largest signed mass, so a two-sided test must give it |t|.
    _, clusters, p, _ = permutation_cluster_test(
        [a, b],
        threshold=stats.t.ppf(0.975, 25),
        stat_fun=lambda x, y: np.abs(ttest_ind_no_p(x, y)),
        tail=1,
        n_permutations=2000,
        seed=0,
        out_type="indices",
        verbose="error",
    )
    assert_same_clusters(cluster_test(a, b), (ttest_ind_no_p(a, b), clusters, p), 0.04)


@pytest.mark.parametrize("two_groups", [False, True])
def test_exact_p_values_equal_scipys_enumeration(two_groups):
    rng = np.random.default_rng(2)
    groups = [rng.normal(0.8, [1, 2, 3], (n, 3)) for n in ([4, 5] if two_groups else [7])]
    kind = "independent" if two_groups else "samples"

    def t(*x, axis):
        return (
            stats.ttest_ind(*x, axis=axis) if two_groups else stats.ttest_1samp(*x, 0, axis)
        ).statistic

    def mean(*x, axis):
        return x[0].mean(axis) - (x[1].mean(axis) if two_groups else 0)

    cases = [(tmax_test, t, True), (pixel_test, mean, True), (pointwise_test, t, False)]
    for test, statistic, corrected in cases:
        exact = stats.permutation_test(groups, statistic, permutation_type=kind)
        null = np.abs(exact.null_distribution)
        null = null.max(axis=1, keepdims=True) if corrected else null
        ours = test(*groups)
        np.testing.assert_allclose(ours.statistic, exact.statistic)
        np.testing.assert_allclose(ours.p, (null >= np.abs(exact.statistic) - 1e-12).mean(axis=0))


NULL_TESTS = {
    "cluster": lambda x, **k: cluster_test(x, **k).significant(),
    "cluster 2-D": lambda x, **k: cluster_test(x.reshape(-1, 4, 15), **k).significant(),
    "cluster, two groups": lambda x, **k: cluster_test(x[:7], x[7:], **k).significant(),
    "t-max": lambda x, **k: tmax_test(x, **k).significant(),
    "pixel": lambda x, **k: pixel_test(x, **k).significant(),
    "bh": lambda x, **_: fdr(stats.ttest_1samp(x, 0).pvalue, "bh") <= 0.05,
    "by": lambda x, **_: fdr(stats.ttest_1samp(x, 0).pvalue, "by") <= 0.05,
}


@pytest.mark.slow
@pytest.mark.parametrize("sets", [1000, pytest.param(10_000, marks=pytest.mark.exhaustive)])
@pytest.mark.parametrize("name", NULL_TESTS)
def test_null_data_is_rejected_about_five_times_in_100(name, sets):
    rng = np.random.default_rng(3)
    rejected = [
        NULL_TESTS[name](smooth_noise(rng, 16, 60), permutations=200, seed=seed).any()
        for seed in range(sets)
    ]
    rate, margin = np.mean(rejected), 3 * np.sqrt(0.05 * 0.95 / sets)
    print(f"{name}: {rate:.2%} of {sets}")
    # Benjamini-Hochberg is a little strict on correlated points, and Yekutieli's form by design.
    lowest = {"bh": 0.04 - margin, "by": 0.002}.get(name, 0.05 - margin)
    assert lowest < rate < 0.05 + margin


@pytest.mark.parametrize("test", [cluster_test, tmax_test, pixel_test, pointwise_test])
def test_gaps_and_constant_points_do_not_hide_an_effect(test):
    data = np.random.default_rng(4).normal(size=(13, 30))
    data[:, 10:15] += 3
    data[:, 0], data[:, 1], data[0, 5] = np.nan, 0.0, np.nan
    found = test(data)
    assert found.n == 12
    assert found.significant()[10:15].all()
    assert not found.significant()[:2].any()


def test_five_people_cannot_reach_significance_however_large_the_effect():
    assert cluster_test(np.ones((5, 8))).clusters[0].p == 2 / 32


def test_one_person_is_refused():
    with pytest.raises(InputError, match="needs 2 people"):
        cluster_test(np.ones((1, 8)))
