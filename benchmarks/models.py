"""A model's full lag sweep, compiled, against the same loop in plain Python.

The plain loop would take many minutes, so one of its runs is timed and multiplied up.
"""

import argparse
import time

from analysis.simulation import Loop, lag_sweep
from analysis.simulation.loop import integrate
from analysis.simulation.sweeps import LAGS_MS, loop_spectra
from closedloop.models import MODELS


def seconds_taken(function, *arguments, **options):
    start = time.process_time()
    function(*arguments, **options)
    return time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=10)
    repeats = parser.parse_args().repeats
    runs = repeats * (len(LAGS_MS) + 1)
    print("| Model | Compiling (s) | Sweep (s) | Plain Python (s) | Ratio | With compiling |")
    print("| --- | --- | --- | --- | --- | --- |")
    for model in MODELS.values():
        one = [Loop(10, model.intensity)]
        compiling = seconds_taken(loop_spectra, model, one, repeats=1, seconds=10)
        sweep = seconds_taken(lag_sweep, model, repeats=repeats, jobs=1)
        plain = runs * seconds_taken(loop_spectra, model, one, repeats=1, kernel=integrate)
        print(
            f"| `{model.name}` | {compiling:.1f} | {sweep:.1f} | {plain:.0f} "
            f"| {plain / sweep:.0f}× | {plain / (sweep + compiling):.0f}× |",
            flush=True,
        )


if __name__ == "__main__":
    main()
