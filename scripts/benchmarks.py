"""The gallery problems of the comparison, each with the peers' fastest and leanest settings that were found."""

from dataclasses import dataclass, replace

from racing import Peer


@dataclass(frozen=True)
class Benchmark:
    family: str
    size: str
    shift: str
    nev: int
    peers: tuple[Peer, ...]


def mumps(kind: str, build: str = "complex") -> tuple[Peer, Peer]:
    """The fastest on several ranks with Scotch, and the leanest on one with METIS."""
    options = f"-st_pc_type {kind} -st_pc_factor_mat_solver_type mumps -pep_scale scalar -st_mat_mumps_icntl_7"
    return (
        Peer("SLEPc MUMPS, MPI", build, f"{options} 3", one_rank_per_core=True),
        Peer("SLEPc MUMPS", build, f"{options} 5"),
    )


SCIPY = Peer("SciPy", "scipy")
SLEPC_LU = Peer("SLEPc LU", "complex", "-st_pc_type lu")
SLEPC_RCM = Peer("SLEPc LU", "real", "-st_pc_type lu -st_pc_factor_mat_ordering_type rcm")
SLEPC_GAMG = Peer(
    "SLEPc GAMG, MPI",
    "complex",
    "-st_pc_type gamg -st_ksp_type gmres -st_ksp_rtol 1e-12 -st_ksp_gmres_restart 60",
    one_rank_per_core=True,
)

BENCHMARKS = {
    "dashpot": Benchmark("dashpot", "20000", "-1.8", 6, (SLEPC_RCM, SCIPY)),
    "acoustic": Benchmark(
        "acoustic", "400", "-0.5+4i", 6, (replace(SLEPC_LU, subspace=60), replace(SCIPY, subspace=30))
    ),
    "flow": Benchmark("flow", "300", "8i", 6, (SLEPC_LU, SCIPY)),
    "solid": Benchmark("solid", "60x16x14", "5000i", 6, mumps("cholesky")),
    "modes": Benchmark("solid", "60x10x8", "70000i", 50, mumps("cholesky")),
    "room": Benchmark("room", "64", "6i", 6, (SLEPC_GAMG,)),
    "bracket": Benchmark("bracket", "30x11x8", "0", 20, mumps("cholesky", "real")),
    "cabin": Benchmark("cabin", "32x22x18", "1400i", 20, mumps("cholesky")),
}
