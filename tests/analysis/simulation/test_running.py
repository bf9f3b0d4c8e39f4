import json

import pandas as pd
import pytest

pytestmark = pytest.mark.slow


def test_simulate_writes_tables_figures_and_settings(photic, tmp_path):
    words = "--seconds 10 --repeats 1 --set rotation=50 --sweep lag --sweep phase_error"
    status, out, _ = photic("simulate", "limit_cycle", "--out", tmp_path, *words.split())
    assert status == 0
    assert "phase_error_ranges" in out
    lags = pd.read_csv(tmp_path / "lag_sweep.tsv", sep="\t")
    assert list(lags.columns[:3]) == ["lag_ms", "power_db", "peak_hz"]
    assert lags["lag_ms"].tolist() == list(range(0, 200, 10))
    assert lags["rest_peak_hz"][0] == pytest.approx(7.96)
    errors = pd.read_csv(tmp_path / "phase_error_sweep.tsv", sep="\t").groupby("error")
    assert errors["lag_ms"].max().to_dict() == dict.fromkeys([0, 0.1, 0.2, 0.3, 0.5, 1], 290)
    for sweep in ("lag", "phase_error"):
        assert b"Lag (ms)" in (tmp_path / f"{sweep}_sweep.svg").read_bytes()
        assert json.loads((tmp_path / f"{sweep}_sweep.json").read_text())["rotation"] == 50


def test_simulate_runs_the_erp_model(photic, tmp_path):
    options = ["--sweep", "trial_sd", "--repeats", "1", "--set", "people=10"]
    assert photic("simulate", "erp_reliability", "--out", tmp_path, *options)[0] == 0
    assert len(pd.read_csv(tmp_path / "trial_sd_sweep.tsv", sep="\t")) == 5 * 1500
    assert (tmp_path / "trial_sd_sweep.png").is_file()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("lorentz", 'Did you mean "lorenz"'),
        ("lorenz --sweep lags", 'Did you mean "lag"'),
        ("lorenz --set sigm=3", 'Did you mean "sigma"'),
        ("lorenz --set sigma", "NAME=NUMBER"),
        ("lorenz --seconds 2", "10 to 3600"),
        ("lorenz --repeats 0", "at least 1"),
        ("erp_reliability --set people=1", "people"),
        ("erp_reliability --set decay=-100 --set rotation=10 --set input_rate=20", "oscillat"),
    ],
)
def test_simulate_names_a_mistake(photic, words, message):
    status, out, err = photic("simulate", *words.split())
    assert (status, out) == (2, "")
    assert message in err
