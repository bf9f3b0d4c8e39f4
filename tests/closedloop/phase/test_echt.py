import numpy as np
import pytest

from closedloop.phase import Band
from closedloop.phase.echt import echt_kernel
from tests.support.rhythms import eeg_like


@pytest.mark.slow
def test_the_kernel_gives_meegkits_last_point():
    from meegkit.phase import ECHT

    window = eeg_like(1)
    expected = ECHT(8, 12, 250, n_fft=250).fit_transform(window[:, None])[-1, 0]
    np.testing.assert_allclose(echt_kernel(Band(250, 10), 250) @ window, expected, rtol=1e-6)
