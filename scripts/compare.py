"""Times qri beside SLEPc and SciPy on gallery problems, and prints Markdown tables.

qri's time is its whole process, reading included. A peer's time leaves out start-up and reading. Memory is the
peak resident size of the whole process, summed over MPI ranks. Each time is the best of --runs interleaved runs.
The exit status is 1 if a run fails or the eigenvalues differ.

It needs Linux, scripts/requirements.txt, and Debian's time, python3-slepc4py-complex, python3-petsc4py-complex,
python3-mpi4py, python3-scipy, openmpi-bin and libopenblas0-pthread.

Examples:
  python scripts/compare.py
  python scripts/compare.py room --size 48 --shift 9i --nev 10
  python scripts/compare.py acoustic --size 200 --shift=-1+2i --qri-flags="--method exact"
"""

import argparse
import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import scipy.io
import scipy.sparse

from matching import largest_relative_gap

SCRIPTS = Path(__file__).resolve().parent
AGREEMENT = 1e-6
PARTS = ("read", "setup", "solves", "basis", "projected")


@dataclass(frozen=True)
class Peer:
    library: str
    label: str
    petsc_options: str = ""
    subspace: int | None = None
    one_rank_per_core: bool = False


@dataclass(frozen=True)
class Benchmark:
    family: str
    size: str
    shift: str
    nev: int
    peers: tuple[Peer, ...]


@dataclass(frozen=True)
class Measurement:
    eigenvalues: list[complex]
    seconds: float
    megabytes: float
    parts: dict[str, float] = field(default_factory=dict)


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


# The peers' fastest settings found for each problem, at the sizes below.
SCIPY = Peer("scipy", "SciPy")
SLEPC_LU = Peer("slepc", "SLEPc LU", "-st_pc_type lu")
SLEPC_AMD = Peer("slepc", "SLEPc LU", "-st_pc_type lu -st_pc_factor_mat_ordering_type amd")
SLEPC_MUMPS = Peer("slepc", "SLEPc MUMPS", "-st_pc_type cholesky -st_pc_factor_mat_solver_type mumps")
SLEPC_SCALED = replace(
    SLEPC_MUMPS, petsc_options=SLEPC_MUMPS.petsc_options + " -st_mat_mumps_icntl_7 4 -pep_scale scalar"
)
SLEPC_GAMG = Peer(
    "slepc",
    "SLEPc GAMG, MPI",
    "-st_pc_type gamg -st_ksp_type gmres -st_ksp_rtol 1e-12 -st_ksp_gmres_restart 60",
    one_rank_per_core=True,
)
ELASTICITY_PEERS = (SLEPC_SCALED, replace(SLEPC_SCALED, label="SLEPc MUMPS, MPI", one_rank_per_core=True))

BENCHMARKS = {
    "dashpot": Benchmark("dashpot", "20000", "-1.8", 6, (SLEPC_AMD, SCIPY)),
    "acoustic": Benchmark(
        "acoustic", "400", "-0.5+4i", 6, (replace(SLEPC_LU, subspace=60), replace(SCIPY, subspace=30))
    ),
    "flow": Benchmark("flow", "300", "8i", 6, (SLEPC_LU, SCIPY)),
    "solid": Benchmark("solid", "60x16x14", "5000i", 6, ELASTICITY_PEERS),
    "modes": Benchmark("solid", "60x10x8", "70000i", 50, ELASTICITY_PEERS),
    "room": Benchmark("room", "64", "6i", 6, (SLEPC_GAMG, SLEPC_MUMPS)),
}


def run(command: Sequence[object], environment: dict[str, str] | None = None) -> subprocess.CompletedProcess[str]:
    words = [str(word) for word in command]
    try:
        finished = subprocess.run(
            words, env=os.environ | (environment or {}), stdin=subprocess.DEVNULL, capture_output=True, text=True
        )
    except OSError as error:
        sys.exit(f"cannot run {words[0]}: {error.strerror}; --help lists what is needed")
    if finished.returncode != 0:
        sys.exit(f"{shlex.join(words)} exited with {finished.returncode}:\n{finished.stderr}")
    return finished


@dataclass(frozen=True)
class Race:
    qri: Path
    qri_flags: list[str]
    slepc_python: Path
    cores: int
    runs: int

    def write_problem(self, benchmark: Benchmark, folder: Path) -> int:
        """Writes the files for qri and binary copies for the peers, and returns the order."""
        run([self.qri, "gallery", benchmark.family, folder, "--size", benchmark.size])
        for name in "MCK":
            matrix = scipy.sparse.csr_matrix(scipy.io.mmread(folder / f"{name}.mtx"))
            scipy.sparse.save_npz(folder / f"{name}.npz", matrix, compressed=False)
        return int(matrix.shape[0])

    def time_qri(self, benchmark: Benchmark, folder: Path, threads: int) -> Measurement:
        flags = ["--shift", benchmark.shift, "--nev", benchmark.nev, "--threads", threads, "--format", "json"]
        started = time.perf_counter()
        finished = run(["time", "--format=%M", self.qri, "solve", folder, *flags, *self.qri_flags])
        seconds = time.perf_counter() - started
        result = json.loads(finished.stdout)
        values = [complex(pair["eigenvalue"]["re"], pair["eigenvalue"]["im"]) for pair in result["eigenpairs"]]
        kibibytes = int(finished.stderr.splitlines()[-1])
        return Measurement(values, seconds, kibibytes * 1024 / 1e6, result["stats"]["seconds"])

    def time_peer(self, benchmark: Benchmark, folder: Path, peer: Peer) -> Measurement:
        ranks = self.cores if peer.one_rank_per_core else 1
        environment = {"OPENBLAS_NUM_THREADS": str(self.cores // ranks), "PETSC_OPTIONS": peer.petsc_options}
        command: list[object] = [sys.executable]
        if peer.library == "slepc":
            command = ["mpirun", "-n", ranks, "--bind-to", "none", "--oversubscribe"]
            command += ["--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo"]
            command += ["--allow-run-as-root"] if os.geteuid() == 0 else []
            command += [self.slepc_python]
        command += [SCRIPTS / "peer.py", peer.library, folder, "--nev", benchmark.nev]
        command += ["--shift=" + benchmark.shift.replace("i", "j")]
        command += ["--subspace", max(peer.subspace, 2 * benchmark.nev + 1)] if peer.subspace else []
        result = json.loads(run(command, environment).stdout.splitlines()[-1])
        values = [complex(*parts) for parts in result["eigenvalues"]]
        return Measurement(values, result["seconds"], result["bytes"] / 1e6)

    def measure(self, name: str, benchmark: Benchmark) -> Outcome:
        print(f"{name}: size {benchmark.size}, shift {benchmark.shift}", file=sys.stderr)
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            order = self.write_problem(benchmark, folder)
            entrants: list[Callable[[], Measurement]] = [
                *(partial(self.time_qri, benchmark, folder, threads) for threads in (self.cores, 1)),
                *(partial(self.time_peer, benchmark, folder, peer) for peer in benchmark.peers),
            ]
            rounds = [[entrant() for entrant in entrants] for _ in range(self.runs)]
        threaded, serial, *peers = (min(tries, key=lambda one: one.seconds) for tries in zip(*rounds, strict=True))
        labels = [peer.label for peer in benchmark.peers]
        return Outcome(name, order, threaded, serial, dict(zip(labels, peers, strict=True)))


def print_table(title: str, rows: list[dict[str, str]]) -> None:
    print(f"### {title}\n")
    for cells in [list(rows[0]), ["---"] * len(rows[0]), *(list(row.values()) for row in rows)]:
        print(f"| {' | '.join(cells)} |")
    print()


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
    parser.add_argument("--runs", type=int, default=3, help="default: %(default)s")
    parser.add_argument("--cores", type=int, default=len(os.sched_getaffinity(0)), help="default: %(default)s")
    parser.add_argument("--qri", type=Path, default=SCRIPTS.parent / "target/release/qri", help="the binary")
    parser.add_argument("--qri-flags", type=shlex.split, default=[], help="more flags for qri solve")
    parser.add_argument("--slepc-python", type=Path, default="/usr/bin/python3", help="a Python with slepc4py")
    arguments = parser.parse_args()
    if unknown := set(arguments.problems) - set(BENCHMARKS):
        parser.error(f"no such problem: {', '.join(sorted(unknown))}")
    if arguments.size and len(arguments.problems) != 1:
        parser.error("--size means something else for each problem, so name exactly one")
    if min(arguments.runs, arguments.cores) < 1:
        parser.error("--runs and --cores must be at least 1")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    race = Race(arguments.qri.resolve(), arguments.qri_flags, arguments.slepc_python, arguments.cores, arguments.runs)
    changes = {key: value for key in ("size", "shift", "nev") if (value := getattr(arguments, key)) is not None}
    outcomes = [race.measure(name, replace(BENCHMARKS[name], **changes)) for name in arguments.problems or BENCHMARKS]
    print_table("qri and its peers", [headline_row(outcome) for outcome in outcomes])
    print_table("Each peer", [row for outcome in outcomes for row in peer_rows(outcome)])
    print_table("qri's threads", [thread_row(outcome, race.cores) for outcome in outcomes])
    print_table("qri's time by part", [parts_row(outcome) for outcome in outcomes])
    return 0 if all(outcome.gap() <= AGREEMENT for outcome in outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
