"""Times qri's lowest modes, or its sweep, beside SLEPc on a real model of your own, and prints a Markdown table.

SLEPc is told where the modes are. For the lowest modes TOAR gets the middle of their band, and the contour solver CISS
an ellipse around them. For a sweep TOAR runs at each value, and does not look for the thresholds as qri does.
Times are taken as in compare.py, and it needs the same. The exit status is 1 if qri fails or no peer agrees.

Examples:
  qri gallery cabin && python scripts/compare_requests.py cabin --lowest 200
  python scripts/compare_requests.py brake --lowest 24 --stiffness-term F --values 0:1:21
"""

import argparse
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse

from benchmarks import mumps
from matching import largest_gap_within
from racing import AGREEMENT, Failed, Measurement, OverTime, Race, copy_for_peers, nearest, positive, print_table

CISS_OPTIONS = (
    "-pep_type ciss -pep_ciss_pc_type {kind} -pep_ciss_pc_factor_mat_solver_type mumps "
    "-pep_ciss_blocksize {block} -pep_ciss_maxblocksize {block}"
)
Entrants = dict[str, Callable[[], Measurement]]


def factorization(copies: Path, names: list[str]) -> str:
    matrices = (scipy.sparse.load_npz(copies / f"{name}.npz") for name in names)
    return "lu" if any((matrix - matrix.T).count_nonzero() for matrix in matrices) else "cholesky"


def for_modes(race: Race, copies: Path, kind: str, modes: list[complex], limit: float) -> Entrants:
    middle = 0.5j * max(mode.imag for mode in modes)
    reach = max(abs(mode - middle) for mode in modes)
    # The disc that holds the modes may hold a few other values.
    count = len(modes) + len(modes) // 20
    toar = mumps(kind)[0]
    # CISS finds at most its block size times its eight moments, and needs some to spare.
    ciss = replace(toar, petsc_options=CISS_OPTIONS.format(kind=kind, block=max(16, count // 4)))
    ellipse = ["--ellipse", 0.1 * reach + 4 * max(abs(mode.real) for mode in modes), 1.02 * reach]
    request = nearest(f"{middle.imag}i", count)
    return {
        "SLEPc TOAR": partial(race.time_peer, toar, copies, request, limit),
        "SLEPc CISS": partial(race.time_peer, ciss, copies, request + ellipse, limit),
    }


def for_sweep(race: Race, copies: Path, kind: str, given: argparse.Namespace) -> Entrants:
    start, stop, count = given.values.split(":")

    def at_each_value() -> Measurement:
        request = [*nearest("0", 2 * given.lowest), "--stiffness-term", given.stiffness_term]
        points = [
            race.time_peer(mumps(kind, "real")[0], copies, [*request, f"--factor={value}"], given.limit)
            for value in np.linspace(float(start), float(stop), int(count))
        ]
        return replace(points[-1], seconds=sum(point.seconds for point in points))

    return {"SLEPc TOAR at each value": at_each_value}


def row_without_answer(label: str, reason: str) -> dict[str, str]:
    return {"Solver": label, "Seconds": reason, "MB": "", "Time / qri's": "", "Eigenvalues": ""}


def row(label: str, entrant: Callable[[], Measurement], qri: Measurement, runs: int, limit: float) -> dict[str, str]:
    try:
        peer = min((entrant() for _ in range(runs)), key=lambda one: one.seconds)
    except OverTime:
        return row_without_answer(label, f"over {limit:.0f}")
    except Failed as failure:
        # A peer that runs out of memory must not cost the others their rows.
        print(failure, file=sys.stderr)
        return row_without_answer(label, "failed")
    gap = largest_gap_within(qri.eigenvalues, peer.eigenvalues)
    return {
        "Solver": label,
        "Seconds": f"{peer.seconds:.1f}",
        "MB": f"{peer.megabytes:.0f}",
        "Time / qri's": f"{peer.seconds / qri.seconds:.1f}",
        "Eigenvalues": "agree" if gap <= AGREEMENT else f"DIFFER by {gap:.0e}",
    }


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds M.mtx, C.mtx and K.mtx")
    parser.add_argument("--lowest", type=positive, required=True, help="the number of modes")
    parser.add_argument("--stiffness-term", metavar="NAME", help="sweep K + p * NAME.mtx")
    parser.add_argument("--values", metavar="A:B:N", default="0:1:21", help="of p (default: %(default)s)")
    parser.add_argument("--limit", type=float, default=600, help="seconds for a run of a peer (default: %(default)s)")
    Race.add_arguments(parser, runs=1)
    return parser.parse_args()


def main() -> int:
    given = parse_arguments()
    race, term = Race.from_arguments(given), given.stiffness_term
    words = ["sweep" if term else "solve", given.folder, "--lowest", given.lowest]
    words += ["--term", f"K:{given.folder / term}.mtx:1", f"--values={given.values}"] if term else []
    qri = min((race.time_qri(words) for _ in range(race.runs)), key=lambda one: one.seconds)
    with tempfile.TemporaryDirectory() as scratch:
        copies, names = Path(scratch), ["M", "C", "K", *([term] if term else [])]
        order, kind = copy_for_peers(given.folder, copies, names), factorization(copies, names)
        entrants = (
            for_sweep(race, copies, kind, given)
            if term
            else for_modes(race, copies, kind, qri.eigenvalues, given.limit)
        )
        rows = [row(label, entrant, qri, race.runs, given.limit) for label, entrant in entrants.items()]
    print_table(f"{given.folder.name}, order {order:,}", [row("qri", lambda: qri, qri, 1, given.limit), *rows])
    return 0 if any(peer["Eigenvalues"] == "agree" for peer in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
