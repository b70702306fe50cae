/* PETSc's Krylov solvers and preconditioners, chosen through the options database. */
#include "shim.h"

static PetscErrorCode apply_factors(PC pc, Vec side, Vec solution)
{
  Mat factors;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &factors));
  PetscCall(MatSolve(factors, side, solution));
  PetscFunctionReturn(0);
}

/* If `direct` is not null, it is the preconditioner whatever the options say, and must outlive the solver. */
int qri_iterative_create(const QriMatrix *matrix, const QriDirect *direct, KSP *solver)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, solver));
  PetscCall(KSPSetOperators(*solver, matrix->mat, matrix->mat));
  PetscCall(KSPSetFromOptions(*solver));
  if (direct) {
    PetscCall(KSPGetPC(*solver, &pc));
    PetscCall(PCSetType(pc, PCSHELL));
    PetscCall(PCShellSetContext(pc, direct->factors));
    PetscCall(PCShellSetApply(pc, apply_factors));
  }
  PetscFunctionReturn(0);
}

/* `failed` tells of this rank alone. */
int qri_iterative_set_up(KSP solver, int *failed)
{
  PC             pc;
  PCFailedReason reason;

  PetscFunctionBeginUser;
  PetscCall(KSPSetUp(solver));
  PetscCall(KSPSetUpOnBlocks(solver));
  PetscCall(KSPGetPC(solver, &pc));
#if PETSC_VERSION_LT(3, 22, 0)
  PetscCall(PCGetFailedReasonRank(pc, &reason));
#else
  PetscCall(PCGetFailedReason(pc, &reason));
#endif
  *failed = reason != PC_NOERROR;
  PetscFunctionReturn(0);
}

int qri_iterative_solve(KSP solver, const PetscScalar *side, PetscScalar *solution, int *iterations, double *residual,
                        int *reason)
{
  Mat                mat;
  Vec                b, x;
  PetscInt           count;
  KSPConvergedReason ending;

  PetscFunctionBeginUser;
  PetscCall(KSPGetOperators(solver, &mat, NULL));
  PetscCall(qri_borrow(mat, side, &b));
  PetscCall(qri_borrow(mat, solution, &x));
  PetscCall(KSPSolve(solver, b, x));
  PetscCall(KSPGetIterationNumber(solver, &count));
  PetscCall(KSPGetResidualNorm(solver, residual));
  PetscCall(KSPGetConvergedReason(solver, &ending));
  /* The solver keeps a reference to both until the next solve, but does not read them again. */
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  *iterations = (int)count;
  *reason     = (int)ending;
  PetscFunctionReturn(0);
}

int qri_iterative_destroy(KSP solver)
{
  return KSPDestroy(&solver);
}
