"""PLV of all pairs of 64 channels in 60 windows of 2 s at 250 Hz, wavelet transform included."""

import numpy as np
from mne_connectivity import spectral_connectivity_time

from analysis.measures import morlet, phase_locking_value
from benchmarks.comparison import cpu_seconds, print_comparison

WINDOWS, CHANNELS, TIMES = 60, 64, 500
SFREQ, FREQUENCY, CYCLES = 250.0, 10.0, 7.0


def main():
    samples = np.random.default_rng(0).normal(size=(WINDOWS, CHANNELS, TIMES))

    def ours():
        return phase_locking_value(morlet(samples, SFREQ, FREQUENCY, CYCLES)[:, :, 0])

    def theirs():
        return spectral_connectivity_time(
            samples, [FREQUENCY], "plv", sfreq=SFREQ, n_cycles=CYCLES, verbose="error"
        )

    np.testing.assert_allclose(np.tril(ours(), -1), theirs().get_data("dense")[..., 0], atol=1e-9)
    print_comparison(
        [("All-pairs PLV", cpu_seconds(ours), "mne-connectivity", cpu_seconds(theirs))]
    )


if __name__ == "__main__":
    main()
