/* The shim hides PETSc's macros and integer width from Rust. ffi.rs declares its functions.
 * Each returns a PETSc error code, and is collective unless it says otherwise. */
#ifndef QRI_SHIM_H
#define QRI_SHIM_H

#include <petscksp.h>
#include <stdint.h>

/* The complex numbers in one row of a panel. */
enum { QRI_PAIRS = 4 };

typedef struct {
  Mat mat;
  /* mat ⊗ I, which multiplies a panel as it lies in memory. Made on first use. */
  Mat panel_mat;
} QriMatrix;

typedef struct {
  Mat matrix, factors;
} QriDirect;

/* A vector over memory that stays the caller's. */
static inline PetscErrorCode qri_borrow(Mat mat, const PetscScalar *entries, Vec *vector)
{
  PetscInt rows, order;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(mat, &rows, NULL));
  PetscCall(MatGetSize(mat, &order, NULL));
  PetscCall(VecCreateMPIWithArray(PETSC_COMM_WORLD, 1, rows, order, entries, vector));
  PetscFunctionReturn(0);
}

#endif
