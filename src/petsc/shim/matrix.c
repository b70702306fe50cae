/* Distributed sparse matrices and their products. */
#include "shim.h"

/* Copies real compressed rows. The caller has checked that the counts fit a PetscInt. */
int qri_matrix_create(int64_t order, int64_t rows, const size_t *offsets, const uint32_t *columns, const double *values,
                      QriMatrix **matrix)
{
  const size_t entries = offsets[rows];
  PetscInt    *starts, *indices;
  PetscScalar *scalars;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(matrix));
  PetscCall(PetscMalloc3(rows + 1, &starts, entries + 1, &indices, entries + 1, &scalars));
  for (int64_t row = 0; row <= rows; row++) starts[row] = (PetscInt)offsets[row];
  for (size_t at = 0; at < entries; at++) indices[at] = (PetscInt)columns[at], scalars[at] = values[at];
  PetscCall(MatCreate(PETSC_COMM_WORLD, &(*matrix)->mat));
  PetscCall(MatSetSizes((*matrix)->mat, (PetscInt)rows, (PetscInt)rows, (PetscInt)order, (PetscInt)order));
  PetscCall(MatSetType((*matrix)->mat, MATAIJ));
  /* Only the call that matches the type does anything. */
  PetscCall(MatSeqAIJSetPreallocationCSR((*matrix)->mat, starts, indices, scalars));
  PetscCall(MatMPIAIJSetPreallocationCSR((*matrix)->mat, starts, indices, scalars));
  PetscCall(PetscFree3(starts, indices, scalars));
  PetscFunctionReturn(0);
}

int qri_matrix_destroy(QriMatrix *matrix)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&matrix->panel_mat));
  PetscCall(MatDestroy(&matrix->mat));
  PetscCall(PetscFree(matrix));
  PetscFunctionReturn(0);
}

int qri_matrix_scale(QriMatrix *matrix, const PetscScalar *left, const PetscScalar *right)
{
  Vec rows, columns;

  PetscFunctionBeginUser;
  PetscCall(qri_borrow(matrix->mat, left, &rows));
  PetscCall(qri_borrow(matrix->mat, right, &columns));
  PetscCall(MatDiagonalScale(matrix->mat, rows, columns));
  PetscCall(VecDestroy(&rows));
  PetscCall(VecDestroy(&columns));
  PetscFunctionReturn(0);
}

int qri_matrix_add(QriMatrix *sum, double re, double im, const QriMatrix *term)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&sum->panel_mat));
  PetscCall(MatAXPY(sum->mat, PetscCMPLX(re, im), term->mat, DIFFERENT_NONZERO_PATTERN));
  PetscFunctionReturn(0);
}

int qri_matrix_smallest_diagonal(const QriMatrix *matrix, double *smallest)
{
  Vec diagonal;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(matrix->mat, NULL, &diagonal));
  PetscCall(MatGetDiagonal(matrix->mat, diagonal));
  PetscCall(VecAbs(diagonal));
  PetscCall(VecMin(diagonal, NULL, smallest));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(0);
}

static PetscErrorCode multiply(Mat mat, int transposed, const PetscScalar *x, PetscScalar *y)
{
  Vec source, product;

  PetscFunctionBeginUser;
  PetscCall(qri_borrow(mat, x, &source));
  PetscCall(qri_borrow(mat, y, &product));
  PetscCall(transposed ? MatMultTranspose(mat, source, product) : MatMult(mat, source, product));
  PetscCall(VecDestroy(&source));
  PetscCall(VecDestroy(&product));
  PetscFunctionReturn(0);
}

int qri_matrix_times_vector(const QriMatrix *matrix, int transposed, const PetscScalar *x, PetscScalar *y)
{
  return multiply(matrix->mat, transposed, x, y);
}

int qri_matrix_times_panel(QriMatrix *matrix, int transposed, const PetscScalar *x, PetscScalar *y)
{
  PetscFunctionBeginUser;
  if (!matrix->panel_mat) PetscCall(MatCreateMAIJ(matrix->mat, QRI_PAIRS, &matrix->panel_mat));
  PetscCall(multiply(matrix->panel_mat, transposed, x, y));
  PetscFunctionReturn(0);
}

/* Tells multigrid that each node has `block` unknowns, and that `count` vectors, stored one after the other, are nearly
 * null. Every rank must hold whole nodes. */
int qri_matrix_set_near_kernel(QriMatrix *matrix, int block, int count, const double *values)
{
  Vec         *vectors;
  MatNullSpace kernel;
  PetscInt     rows;

  PetscFunctionBeginUser;
  PetscCall(MatSetBlockSize(matrix->mat, block));
  PetscCall(MatGetLocalSize(matrix->mat, &rows, NULL));
  PetscCall(PetscMalloc1(count, &vectors));
  for (int k = 0; k < count; k++) {
    PetscScalar *entries, overlap;

    PetscCall(MatCreateVecs(matrix->mat, &vectors[k], NULL));
    PetscCall(VecGetArrayWrite(vectors[k], &entries));
    for (PetscInt row = 0; row < rows; row++) entries[row] = values[(size_t)k * (size_t)rows + (size_t)row];
    PetscCall(VecRestoreArrayWrite(vectors[k], &entries));
    /* PETSc wants them orthonormal. */
    for (int earlier = 0; earlier < k; earlier++) {
      PetscCall(VecDot(vectors[k], vectors[earlier], &overlap));
      PetscCall(VecAXPY(vectors[k], -overlap, vectors[earlier]));
    }
    PetscCall(VecNormalize(vectors[k], NULL));
  }
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, count, vectors, &kernel));
  PetscCall(MatSetNearNullSpace(matrix->mat, kernel));
  PetscCall(MatNullSpaceDestroy(&kernel));
  for (int k = 0; k < count; k++) PetscCall(VecDestroy(&vectors[k]));
  PetscCall(PetscFree(vectors));
  PetscFunctionReturn(0);
}
