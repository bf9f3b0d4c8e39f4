import numpy as np
import pytest

from analysis.measures import (
    global_efficiency,
    harmonic_path_length,
    keep_strongest,
    weighted_clustering,
)
from photic.errors import InputError


@pytest.mark.parametrize("share", [1.0, 0.8, 0.15])
def test_network_measures_equal_bctpys(share):
    import bct

    weights = np.random.default_rng(0).uniform(size=(3, 12, 12))
    weights = (weights + weights.swapaxes(1, 2)) / 2
    kept = keep_strongest(weights, share)
    for index, one in enumerate(weights):
        expected = bct.threshold_proportional(one, share)
        np.testing.assert_allclose(kept[index], expected)
        np.testing.assert_allclose(
            weighted_clustering(kept)[index], bct.clustering_coef_wu(expected)
        )
        assert global_efficiency(kept)[index] == pytest.approx(bct.efficiency_wei(expected))


def test_a_node_that_is_cut_off_leaves_the_path_length_finite():
    assert harmonic_path_length([[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]) == pytest.approx(6)


def test_a_missing_edge_is_not_taken_for_a_weight():
    weights = np.full((4, 4), 0.5)
    weights[0, 1] = weights[1, 0] = np.nan
    assert np.isnan(global_efficiency(keep_strongest(weights)))


def test_half_a_matrix_is_refused():
    with pytest.raises(InputError, match="symmetric"):
        global_efficiency(np.tri(3))
