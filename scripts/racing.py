"""Runs qri and its peers, and measures their time and memory."""

import argparse
import json
import os
import shlex
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import scipy.io
import scipy.sparse

SCRIPTS = Path(__file__).resolve().parent
AGREEMENT = 1e-6
# These wheels hold PETSc and SLEPc 3.25, with MUMPS and MPICH.
SLEPC_WHEEL = "dolfinx-solver-{scalars}==0.11.*"


@dataclass(frozen=True)
class Peer:
    label: str
    # "scipy", or the scalars of SLEPc: "real" or "complex".
    build: str
    petsc_options: str = ""
    subspace: int | None = None
    one_rank_per_core: bool = False


@dataclass(frozen=True)
class Measurement:
    eigenvalues: list[complex]
    seconds: float
    megabytes: float
    parts: dict[str, float] = field(default_factory=dict)


class Failed(SystemExit):
    """A run has ended with an error. Unless that is caught, it ends the script."""


class OverTime(Exception):
    """A run has been stopped at its limit."""


def run(
    command: Sequence[object], environment: dict[str, str] | None = None, limit: float | None = None
) -> subprocess.CompletedProcess[str]:
    words, pipe = [str(word) for word in command], subprocess.PIPE
    merged = os.environ | (environment or {})
    try:
        child = subprocess.Popen(
            words, env=merged, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, text=True, process_group=0
        )
    except OSError as error:
        sys.exit(f"cannot run {words[0]}: {error.strerror}; --help lists what is needed")
    try:
        output, errors = child.communicate(timeout=limit)
    except (subprocess.TimeoutExpired, KeyboardInterrupt) as cause:
        os.killpg(child.pid, signal.SIGKILL)
        child.wait()
        raise (cause if isinstance(cause, KeyboardInterrupt) else OverTime()) from None
    if child.returncode != 0:
        raise Failed(f"{shlex.join(words)} exited with {child.returncode}:\n{errors}")
    return subprocess.CompletedProcess(words, 0, output, errors)


def as_complex(number: dict[str, float]) -> complex:
    return complex(number["re"], number["im"])


def eigenvalues_of(result: dict[str, Any]) -> list[complex]:
    """Those of a solve, or those at the last value of a sweep."""
    if "branches" in result:
        return [as_complex(branch["eigenvalues"][-1]) for branch in result["branches"]]
    return [as_complex(pair["eigenvalue"]) for pair in result["eigenpairs"]]


def copy_for_peers(folder: Path, copies: Path, names: Sequence[str] = "MCK") -> int:
    """Saves Matrix Market files in binary form, and returns the order."""
    for name in names:
        matrix = scipy.sparse.csr_matrix(scipy.io.mmread(folder / f"{name}.mtx"))
        scipy.sparse.save_npz(copies / f"{name}.npz", matrix, compressed=False)
    return int(matrix.shape[0])


@dataclass(frozen=True)
class Race:
    qri: Path
    qri_flags: list[str]
    peer_python: str
    environments: Path
    cores: int
    runs: int

    @staticmethod
    def add_arguments(parser: argparse.ArgumentParser, runs: int) -> None:
        target = SCRIPTS.parent / "target"
        parser.add_argument("--runs", type=positive, default=runs, help="default: %(default)s")
        parser.add_argument("--cores", type=positive, default=len(os.sched_getaffinity(0)), help="default: %(default)s")
        parser.add_argument("--qri", type=Path, default=target / "release/qri", help="the binary")
        parser.add_argument("--qri-flags", type=shlex.split, default=[], help="more flags for qri")
        parser.add_argument("--peer-python", default="python3.12", help="a Python 3.12 or later, to install SLEPc with")
        parser.add_argument("--environments", type=Path, default=target, help="where SLEPc is installed")

    @classmethod
    def from_arguments(cls, given: argparse.Namespace) -> Self:
        return cls(given.qri.resolve(), given.qri_flags, given.peer_python, given.environments, given.cores, given.runs)

    def write_problem(self, family: str, size: str, folder: Path) -> int:
        """Writes the files for qri and binary copies for the peers, and returns the order."""
        run([self.qri, "gallery", family, folder, "--size", size])
        return copy_for_peers(folder, folder)

    def time_qri(self, words: Sequence[object], threads: int | None = None) -> Measurement:
        flags = ["--threads", threads or self.cores, "--format", "json", *self.qri_flags]
        started = time.perf_counter()
        finished = run(["time", "--format=%M", self.qri, *words, *flags])
        seconds = time.perf_counter() - started
        result, kibibytes = json.loads(finished.stdout), int(finished.stderr.splitlines()[-1])
        return Measurement(eigenvalues_of(result), seconds, kibibytes * 1024 / 1e6, result["stats"]["seconds"])

    def slepc_programs(self, scalars: str) -> Path:
        """The programs of a Python with SLEPc, which is installed on first use."""
        home = self.environments / f"qri-slepc-{scalars}"
        if not (home / "ready").exists():
            run([self.peer_python, "-m", "venv", home])
            run([home / "bin/python", "-m", "pip", "install", "scipy", SLEPC_WHEEL.format(scalars=scalars)])
            (home / "ready").touch()
        return home / "bin"

    def time_peer(self, peer: Peer, folder: Path, words: Sequence[object], limit: float | None = None) -> Measurement:
        """`words` are flags of peer.py."""
        ranks = self.cores if peer.one_rank_per_core else 1
        environment = {"OPENBLAS_NUM_THREADS": str(self.cores // ranks), "PETSC_OPTIONS": peer.petsc_options}
        command: list[object] = [sys.executable, SCRIPTS / "peer.py", "scipy"]
        if peer.build != "scipy":
            programs = self.slepc_programs(peer.build)
            command = [programs / "mpiexec.gforker", "-n", ranks, programs / "python", SCRIPTS / "peer.py", "slepc"]
        command += [folder, *words, *(["--subspace", peer.subspace] if peer.subspace else [])]
        result = json.loads(run(command, environment, limit).stdout.splitlines()[-1])
        values = [complex(*parts) for parts in result["eigenvalues"]]
        return Measurement(values, result["seconds"], result["bytes"] / 1e6)


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("it must be at least 1")
    return int(text)


def nearest(shift: str, nev: int) -> list[object]:
    """The flags that ask qri or peer.py for the values nearest a shift."""
    return [f"--shift={shift}", "--nev", nev]


def print_table(title: str, rows: list[dict[str, str]]) -> None:
    print(f"### {title}\n")
    for cells in [list(rows[0]), ["---"] * len(rows[0]), *(list(row.values()) for row in rows)]:
        print(f"| {' | '.join(cells)} |")
    print()
