"""Times qri's PETSc back end beside SLEPc on the same MPI ranks, and prints a Markdown table.

The problem is the gallery's room. qri's time is the whole mpirun, start-up and reading included. SLEPc's leaves out
both. Each time is the best of --runs interleaved runs, and is left out where there are more ranks than cores. Memory
is the peak resident size of qri's largest rank. The exit status is 1 if a run fails or the eigenvalues differ.

It needs a qri built with --features petsc, Open MPI, and all that compare.py needs.

Examples:
  python scripts/compare_mpi.py
  python scripts/compare_mpi.py --size 40 --ranks 1 2 --qri-flags="--inner-tol 1e-3"
"""

import argparse
import json
import os
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

from benchmarks import BENCHMARKS, SLEPC_GAMG, Benchmark
from matching import largest_relative_gap
from racing import AGREEMENT, Measurement, Race, eigenvalues_of, nearest, positive, print_table, run


@dataclass(frozen=True)
class Outcome:
    ranks: int
    qri: Measurement
    slepc: Measurement | None


def time_qri(race: Race, benchmark: Benchmark, folder: Path, ranks: int) -> Measurement:
    peaks = folder / "peaks.txt"
    peaks.write_text("")
    command: list[object] = ["mpirun", "-n", ranks, "--bind-to", "none", "--oversubscribe"]
    command += ["--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo"]
    command += ["--allow-run-as-root"] if os.geteuid() == 0 else []
    command += ["time", "--format=%M", "--append", "--output", peaks]
    command += [race.qri, "solve", folder, "--backend", "petsc", "--format", "json"]
    command += ["--shift", benchmark.shift, "--nev", benchmark.nev, *race.qri_flags]
    started = time.perf_counter()
    result = json.loads(run(command).stdout)
    seconds = time.perf_counter() - started
    return Measurement(eigenvalues_of(result), seconds, max(map(int, peaks.read_text().split())) * 1024 / 1e6)


def measure(race: Race, benchmark: Benchmark, folder: Path, ranks: int) -> Outcome:
    print(f"ranks: {ranks}", file=sys.stderr)
    if ranks > race.cores:
        return Outcome(ranks, time_qri(race, benchmark, folder, ranks), None)
    on_these_ranks, request = replace(race, cores=ranks), nearest(benchmark.shift, benchmark.nev)
    rounds = [
        (time_qri(race, benchmark, folder, ranks), on_these_ranks.time_peer(SLEPC_GAMG, folder, request))
        for _ in range(race.runs)
    ]
    qri, slepc = (min(tries, key=lambda one: one.seconds) for tries in zip(*rounds, strict=True))
    return Outcome(ranks, qri, slepc)


def gap(outcome: Outcome, reference: list[complex]) -> float:
    return max(largest_relative_gap(one.eigenvalues, reference) for one in (outcome.qri, outcome.slepc) if one)


def row(outcome: Outcome, reference: list[complex]) -> dict[str, str]:
    qri, slepc, difference = outcome.qri, outcome.slepc, gap(outcome, reference)
    return {
        "Ranks": str(outcome.ranks),
        "qri, s": f"{qri.seconds:.1f}" if slepc else "",
        "SLEPc, s": f"{slepc.seconds:.1f}" if slepc else "",
        "SLEPc / qri time": f"{slepc.seconds / qri.seconds:.1f}" if slepc else "",
        "qri, MB per rank": f"{qri.megabytes:.0f}",
        "Eigenvalues": "agree" if difference <= AGREEMENT else f"DIFFER by {difference:.0e}",
    }


def parse_arguments() -> argparse.Namespace:
    room = BENCHMARKS["room"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--ranks", type=positive, nargs="+", default=[1, 2, 4], help="default: %(default)s")
    parser.add_argument("--size", default=room.size, help="points along each side (default: %(default)s)")
    parser.add_argument("--shift", default=room.shift, help="default: %(default)s")
    parser.add_argument("--nev", type=int, default=room.nev, help="default: %(default)s")
    Race.add_arguments(parser, runs=2)
    return parser.parse_args()


def main() -> int:
    arguments = parse_arguments()
    race = Race.from_arguments(arguments)
    benchmark = replace(BENCHMARKS["room"], size=arguments.size, shift=arguments.shift, nev=arguments.nev)
    with tempfile.TemporaryDirectory() as scratch:
        order = race.write_problem(benchmark.family, benchmark.size, Path(scratch))
        outcomes = [measure(race, benchmark, Path(scratch), ranks) for ranks in arguments.ranks]
    reference = outcomes[0].qri.eigenvalues
    print_table(f"room, order {order:,}, shift {benchmark.shift}", [row(outcome, reference) for outcome in outcomes])
    return 0 if all(gap(outcome, reference) <= AGREEMENT for outcome in outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
