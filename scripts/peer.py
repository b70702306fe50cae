"""Solves one problem with SciPy or SLEPc for racing.py, and prints the outcome as one line of JSON.

The clock starts once the matrices are in the peer's own format. SLEPc takes its options from PETSC_OPTIONS.
"""

import argparse
import importlib
import json
import re
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from numpy.typing import NDArray

TOLERANCE = 1e-12


@dataclass(frozen=True)
class Request:
    folder: Path
    shift: complex
    nev: int
    subspace: int | None
    # The half-axes of a region around the shift, for a contour solver.
    ellipse: list[float] | None
    stiffness_term: str | None
    factor: float

    def matrix(self, name: str) -> scipy.sparse.csr_matrix:
        matrix = scipy.sparse.load_npz(self.folder / f"{name}.npz")
        return (
            matrix + self.factor * self.matrix(self.stiffness_term) if name == "K" and self.stiffness_term else matrix
        )


def peak_bytes() -> int:
    """This process's own peak. getrusage would also count the parent's from before the exec."""
    found = re.findall(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())
    return 1024 * int(found[0])


def report(eigenvalues: list[complex], seconds: float, memory: int) -> None:
    pairs = [[value.real, value.imag] for value in eigenvalues]
    print(json.dumps({"eigenvalues": pairs, "seconds": seconds, "bytes": memory}))


def run_scipy(request: Request) -> None:
    """ARPACK on the reversed polynomial in t = (eigenvalue - shift) / unit, so that only Q(shift) is factorized."""
    mass, damping, stiffness = map(request.matrix, "MCK")
    started = time.perf_counter()
    # A real shift keeps a real problem in real arithmetic.
    shift = request.shift.real if request.shift.imag == 0 else request.shift
    unit = abs(shift) if shift else 1.0
    constant = (stiffness + shift * damping + shift * shift * mass).tocsc()
    linear = unit * (damping + 2 * shift * mass)
    factors = scipy.sparse.linalg.splu(
        constant, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True}
    )

    def companion(stacked: NDArray[Any]) -> NDArray[Any]:
        newer, older = stacked.reshape(2, -1)
        return np.concatenate([-factors.solve(linear @ newer + unit * unit * (mass @ older)), newer])

    size = 2 * mass.shape[0]
    operator = scipy.sparse.linalg.LinearOperator((size, size), matvec=companion, dtype=constant.dtype)
    reciprocals, _vectors = scipy.sparse.linalg.eigs(operator, k=request.nev, ncv=request.subspace, tol=TOLERANCE)
    report([complex(shift + unit / value) for value in reciprocals], time.perf_counter() - started, peak_bytes())


def run_slepc(request: Request) -> None:
    """PEP with shift-and-invert, by TOAR unless the options name another method."""
    # It loads the wheel's MPI, PETSc and SLEPc.
    importlib.import_module("dolfinx_solver")
    from mpi4py import MPI
    from petsc4py import PETSc
    from slepc4py import SLEPc

    ranks = MPI.COMM_WORLD

    def distributed(name: str) -> Any:
        whole = request.matrix(name)
        order = whole.shape[0]
        bounds = np.linspace(0, order, ranks.size + 1).astype(int)
        mine = whole[bounds[ranks.rank] : bounds[ranks.rank + 1]]
        layout = (mine.shape[0], order)
        matrix = PETSc.Mat().createAIJ(
            (layout, layout), csr=(mine.indptr, mine.indices, mine.data.astype(PETSc.ScalarType))
        )
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, (whole - whole.T).count_nonzero() == 0)
        return matrix

    coefficients = [distributed(name) for name in "KCM"]
    ranks.barrier()
    started = time.perf_counter()
    solver = SLEPc.PEP().create()
    solver.setOperators(coefficients)
    if request.ellipse:
        across, along = request.ellipse
        solver.getRG().setType(SLEPc.RG.Type.ELLIPSE)
        solver.getRG().setEllipseParameters(request.shift, across, along / across)
    else:
        solver.getST().setType(SLEPc.ST.Type.SINVERT)
        solver.setTarget(request.shift if request.shift.imag else request.shift.real)
        solver.setWhichEigenpairs(SLEPc.PEP.Which.TARGET_MAGNITUDE)
        solver.setDimensions(nev=request.nev, ncv=request.subspace)
    solver.setTolerances(tol=TOLERANCE)
    solver.setFromOptions()
    solver.solve()
    eigenvalues = [complex(solver.getEigenpair(index)) for index in range(solver.getConverged())][: request.nev]
    seconds, memory = time.perf_counter() - started, ranks.allreduce(peak_bytes())
    if ranks.rank == 0:
        report(eigenvalues, seconds, memory)


def main() -> None:
    peers = {"scipy": run_scipy, "slepc": run_slepc}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", choices=peers)
    parser.add_argument("folder", type=Path, help="holds M.npz, C.npz and K.npz")
    parser.add_argument("--shift", type=lambda text: complex(text.replace("i", "j")), required=True)
    parser.add_argument("--nev", type=int, required=True)
    parser.add_argument("--subspace", type=int)
    parser.add_argument("--ellipse", type=float, nargs=2, help="half-axes along the real and the imaginary axis")
    parser.add_argument("--stiffness-term", metavar="NAME", help="adds --factor times NAME.npz to K")
    parser.add_argument("--factor", type=float, default=0.0)
    fields = vars(parser.parse_args())
    fields["subspace"] = fields["subspace"] and max(fields["subspace"], 2 * fields["nev"] + 1)
    peers[fields.pop("peer")](Request(**fields))


if __name__ == "__main__":
    main()
