"""Times qri beside SLEPc and SciPy on gallery problems, and prints Markdown tables.

qri's time is its whole process, reading included. A peer's time leaves out start-up and reading. Memory is the
peak resident size of the whole process, summed over MPI ranks. Each time is the best of --runs interleaved runs.
The exit status is 1 if a run fails or the eigenvalues differ.

It needs Linux, GNU time and scripts/requirements.txt. On first use it installs SLEPc 3.25, real and complex, which
takes a Python 3.12 or later.

Examples:
  python scripts/compare.py
  python scripts/compare.py room --size 48 --shift 9i --nev 10
  python scripts/compare.py acoustic --size 200 --shift=-1+2i --qri-flags="--method exact"
"""

import argparse
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from benchmarks import BENCHMARKS, Benchmark
from matching import largest_relative_gap
from racing import AGREEMENT, Measurement, Race, nearest, print_table

PARTS = ("read", "setup", "solves", "basis", "projected")


@dataclass(frozen=True)
class Outcome:
    name: str
    order: int
    qri: Measurement
    qri_one_thread: Measurement
    peers: dict[str, Measurement]

    def gap(self) -> float:
        others = [self.qri_one_thread, *self.peers.values()]
        return max(largest_relative_gap(other.eigenvalues, self.qri.eigenvalues) for other in others)


def measure(race: Race, name: str, benchmark: Benchmark) -> Outcome:
    print(f"{name}: size {benchmark.size}, shift {benchmark.shift}", file=sys.stderr)
    with tempfile.TemporaryDirectory() as scratch:
        folder, request = Path(scratch), nearest(benchmark.shift, benchmark.nev)
        order = race.write_problem(benchmark.family, benchmark.size, folder)
        entrants: list[Callable[[], Measurement]] = [
            *(partial(race.time_qri, ["solve", folder, *request], threads) for threads in (1, race.cores)),
            *(partial(race.time_peer, peer, folder, request) for peer in benchmark.peers),
        ]
        rounds = [[entrant() for entrant in entrants] for _ in range(race.runs)]
    serial, threaded, *peers = (min(tries, key=lambda one: one.seconds) for tries in zip(*rounds, strict=True))
    labels = [peer.label for peer in benchmark.peers]
    return Outcome(name, order, threaded, serial, dict(zip(labels, peers, strict=True)))


def headline_row(outcome: Outcome) -> dict[str, str]:
    fastest = min(peer.seconds for peer in outcome.peers.values())
    leanest = min(peer.megabytes for peer in outcome.peers.values())
    return {
        "Problem": outcome.name,
        "Order": f"{outcome.order:,}",
        "qri, s": f"{outcome.qri.seconds:.3f}",
        "Fastest peer, s": f"{fastest:.3f}",
        "Peer / qri time": f"{fastest / outcome.qri.seconds:.1f}",
        "qri, MB": f"{outcome.qri.megabytes:.0f}",
        "Leanest peer, MB": f"{leanest:.0f}",
        "qri / peer memory": f"{outcome.qri.megabytes / leanest:.2f}",
        "Eigenvalues": "agree" if outcome.gap() <= AGREEMENT else f"DIFFER by {outcome.gap():.0e}",
    }


def peer_rows(outcome: Outcome) -> list[dict[str, str]]:
    return [
        {
            "Problem": outcome.name,
            "Peer": label,
            "Seconds": f"{peer.seconds:.3f}",
            "MB": f"{peer.megabytes:.0f}",
            "Relative difference from qri": f"{largest_relative_gap(peer.eigenvalues, outcome.qri.eigenvalues):.0e}",
        }
        for label, peer in outcome.peers.items()
    ]


def thread_row(outcome: Outcome, cores: int) -> dict[str, str]:
    return {
        "Problem": outcome.name,
        "1 thread, s": f"{outcome.qri_one_thread.seconds:.3f}",
        f"{cores} threads, s": f"{outcome.qri.seconds:.3f}",
        "Speed-up": f"{outcome.qri_one_thread.seconds / outcome.qri.seconds:.2f}",
    }


def parts_row(outcome: Outcome) -> dict[str, str]:
    shares = {part: outcome.qri.parts[part] / outcome.qri.seconds for part in PARTS}
    shares["other"] = 1 - sum(shares.values())
    return {"Problem": outcome.name} | {part.capitalize(): f"{share:.0%}" for part, share in shares.items()}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("problems", nargs="*", help=f"of {', '.join(BENCHMARKS)} (default: all)")
    parser.add_argument("--size", help="as for qri gallery, in place of the benchmark's")
    parser.add_argument("--shift", help="in place of the benchmark's; write --shift=-1+2i for a leading minus")
    parser.add_argument("--nev", type=int, help="in place of the benchmark's")
    Race.add_arguments(parser, runs=3)
    arguments = parser.parse_args()
    if unknown := set(arguments.problems) - set(BENCHMARKS):
        parser.error(f"no such problem: {', '.join(sorted(unknown))}")
    if arguments.size and len(arguments.problems) != 1:
        parser.error("--size means something else for each problem, so name exactly one")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    race = Race.from_arguments(arguments)
    changes = {key: value for key in ("size", "shift", "nev") if (value := getattr(arguments, key)) is not None}
    outcomes = [measure(race, name, replace(BENCHMARKS[name], **changes)) for name in arguments.problems or BENCHMARKS]
    print_table("qri and its peers", [headline_row(outcome) for outcome in outcomes])
    print_table("Each peer", [row for outcome in outcomes for row in peer_rows(outcome)])
    print_table("qri's threads", [thread_row(outcome, race.cores) for outcome in outcomes])
    print_table("qri's time by part", [parts_row(outcome) for outcome in outcomes])
    return 0 if all(outcome.gap() <= AGREEMENT for outcome in outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
