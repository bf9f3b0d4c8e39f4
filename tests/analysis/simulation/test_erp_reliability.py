import numpy as np
import pytest
from scipy import integrate

from analysis.reliability import icc_map
from analysis.simulation import ErpModel, erp_sweep, simulate_erps
from analysis.simulation.erp_reliability import evoked


def test_response_agrees_with_solve_ivp():
    def printed(t, x):
        return np.array([[-10, 50], [-50, -10]]) @ x + [t * np.exp(-100 * t), 0]

    times = np.arange(400) / 1000
    exact = integrate.solve_ivp(printed, (0, 0.4), [0, 0], t_eval=times, rtol=1e-9, atol=1e-14).y[0]
    wave = evoked(ErpModel(), np.array([7.0]))[0]
    np.testing.assert_allclose(wave[507:907], exact / exact.max(), atol=0.005)
    assert not wave[:507].any()


def test_reliability_at_the_peak_is_that_of_the_planted_variances():
    model = ErpModel(people=500, jitter_ms=0, trial_sd=2, noise_sd=1)
    erps = simulate_erps(model, np.random.default_rng(0))
    expected = 0.25**2 / (0.25**2 + (2**2 + 1) / 60)
    assert icc_map(erps)[erps.mean((0, 1)).argmax()] == pytest.approx(expected, abs=0.08)


@pytest.mark.slow
def test_jitter_raises_zero_crossings_and_trial_variability_lowers_peaks():
    jitter, trial = (
        erp_sweep(ErpModel(), name, repeats=2)[1] for name in ("jitter_ms", "trial_sd")
    )
    rise, fall = jitter.iloc[-1] - jitter.iloc[0], trial.iloc[0] - trial.iloc[-1]
    assert min(rise["zero_1"], rise["zero_2"]) > 0.5
    assert max(abs(rise["peak_1"]), abs(rise["peak_2"])) < 0.15
    assert min(fall["peak_1"], fall["peak_2"]) > 2 * max(fall["zero_1"], fall["zero_2"])
