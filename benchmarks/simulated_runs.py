"""Each paradigm at its published length on the virtual clock, against real time."""

import tempfile
import time

from paradigms.engine import check_conditions, run_paradigm, shipped_paradigms


def main() -> None:
    print("| Paradigm | Real time (min) | Simulated (s) | Times faster |")
    print("| --- | --- | --- | --- |")
    for paradigm in shipped_paradigms():
        real = check_conditions(paradigm).needs.total_seconds
        with tempfile.TemporaryDirectory() as study:
            start = time.perf_counter()
            run_paradigm(
                paradigm,
                study=study,
                participant="1",
                session="1",
                seed=1,
                simulate=True,
                fast=True,
            )
            taken = time.perf_counter() - start
        print(f"| `{paradigm.name}` | {real / 60:.1f} | {taken:.1f} | {real / taken:.0f} |")


if __name__ == "__main__":
    main()
