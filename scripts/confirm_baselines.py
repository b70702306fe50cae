"""Confirms each baseline in data/ with a dense computation that shares no code with qri.

Usage: python scripts/confirm_baselines.py [FOLDER ...]
"""

import json
import sys
from pathlib import Path

import numpy as np
import scipy.io
import scipy.linalg
from numpy.typing import NDArray

from matching import largest_relative_gap

DATA = Path(__file__).resolve().parent.parent / "data"
TOLERANCE = 1e-8


def finite_eigenvalues(folder: Path) -> NDArray[np.complex128]:
    """All of them, by QZ on a companion pencil."""
    mass, damping, stiffness = (scipy.io.mmread(folder / f"{name}.mtx").toarray() for name in "MCK")
    # QZ is backward stable for the quadratic only when the three norms are alike.
    unit = np.sqrt(np.linalg.norm(stiffness) / np.linalg.norm(mass))
    mass, damping, stiffness = (a / np.linalg.norm(stiffness, 2) for a in (unit**2 * mass, unit * damping, stiffness))
    identity, zero = np.eye(len(mass)), np.zeros(mass.shape)
    values = scipy.linalg.eigvals(
        np.block([[zero, identity], [-stiffness, -damping]]), np.block([[identity, zero], [zero, mass]])
    )
    return np.asarray(unit * values[np.isfinite(values)], dtype=np.complex128)


def baseline_error(folder: Path) -> float:
    """How far the baseline is from the eigenvalues nearest its shift."""
    baseline = json.loads((folder / "baseline.json").read_text())
    settings = baseline["settings"]
    shift = complex(settings["shift"]["re"], settings["shift"]["im"])
    claimed = [complex(pair["eigenvalue"]["re"], pair["eigenvalue"]["im"]) for pair in baseline["eigenpairs"]]
    nearest = sorted(finite_eigenvalues(folder), key=lambda value: abs(value - shift))
    return largest_relative_gap(claimed, nearest[: settings["nev"]])


def main() -> int:
    folders = [Path(name) for name in sys.argv[1:]] or sorted(path for path in DATA.iterdir() if path.is_dir())
    errors = [baseline_error(folder) for folder in folders]
    for folder, error in zip(folders, errors, strict=True):
        print(f"{folder.name:9} {'confirmed' if error <= TOLERANCE else 'WRONG'}: relative difference {error:.0e}")
    return 0 if errors and all(error <= TOLERANCE for error in errors) else 1


if __name__ == "__main__":
    sys.exit(main())
