/* Starting and ending, errors, options and reductions. */
#define _GNU_SOURCE
#include "shim.h"

#include <dlfcn.h>
#include <stdlib.h>

/* Verdicts travel apart from all other messages, since a rank may fail while the others are amid a collective call. */
static MPI_Comm verdicts = MPI_COMM_NULL;
static MPI_Comm results  = MPI_COMM_NULL;
static char     last_error[512];

static PetscErrorCode remember_error(MPI_Comm comm, int line, const char *function, const char *file,
                                     PetscErrorCode code, PetscErrorType type, const char *message, void *context)
{
  const char *generic = NULL;

  (void)comm, (void)line, (void)file, (void)context;
  if (type != PETSC_ERROR_INITIAL) return code;
  if ((!message || strlen(message) < 2) && !PetscErrorMessage(code, &generic, NULL)) message = generic;
  snprintf(last_error, sizeof last_error, "%s: %s", function, message ? message : "unknown error");
  return code;
}

/* OpenBLAS would otherwise start a thread for every core in every rank. */
static void limit_blas_threads(int threads)
{
  void (*set_threads)(int) = (void (*)(int))dlsym(RTLD_DEFAULT, "openblas_set_num_threads");

  if (set_threads && !getenv("OPENBLAS_NUM_THREADS")) set_threads(threads);
}

/* Not collective. */
const char *qri_last_error(void)
{
  return last_error;
}

int qri_start(int count, char **words, int threads, int *rank, int *ranks, int *ranks_on_node)
{
  MPI_Comm node;

  PetscCall(PetscPushErrorHandler(remember_error, NULL));
  PetscCall(PetscOptionsSetValue(NULL, "-no_signal_handler", NULL));
  PetscCall(PetscInitialize(&count, &words, NULL, NULL));
  limit_blas_threads(threads);
  PetscCallMPI(MPI_Comm_dup(PETSC_COMM_WORLD, &verdicts));
  PetscCallMPI(MPI_Comm_dup(PETSC_COMM_WORLD, &results));
  PetscCallMPI(MPI_Comm_rank(results, rank));
  PetscCallMPI(MPI_Comm_size(results, ranks));
  PetscCallMPI(MPI_Comm_split_type(results, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCallMPI(MPI_Comm_size(node, ranks_on_node));
  PetscCallMPI(MPI_Comm_free(&node));
  return 0;
}

int qri_finish(void)
{
  PetscCallMPI(MPI_Barrier(results));
  PetscCallMPI(MPI_Comm_free(&verdicts));
  PetscCallMPI(MPI_Comm_free(&results));
  return PetscFinalize();
}

/* Not collective. Ends all ranks. */
void qri_abort(int exit_code)
{
  MPI_Abort(MPI_COMM_WORLD, exit_code);
}

/* Replaces `lowest` by its minimum over the ranks. With a positive `patience` in seconds, it gives up on ranks that do
 * not come and leaves `answered` 0. The caller must then abort. */
int qri_verdict(int *lowest, double patience, int *answered)
{
  /* A request that is given up still points here. */
  static int   verdict;
  MPI_Request  request;
  const double deadline = MPI_Wtime() + patience;

  PetscFunctionBeginUser;
  verdict = *lowest;
  PetscCallMPI(MPI_Iallreduce(MPI_IN_PLACE, &verdict, 1, MPI_INT, MPI_MIN, verdicts, &request));
  do PetscCallMPI(MPI_Test(&request, answered, MPI_STATUS_IGNORE));
  while (!*answered && (patience <= 0 || MPI_Wtime() < deadline));
  if (*answered) *lowest = verdict;
  PetscFunctionReturn(0);
}

/* MPI_Allreduce may round differently on each rank, so one rank sums and tells the others. */
int qri_sum(double *numbers, int count, int rank)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Reduce(rank ? numbers : MPI_IN_PLACE, rank ? NULL : numbers, count, MPI_DOUBLE, MPI_SUM, 0, results));
  PetscCallMPI(MPI_Bcast(numbers, count, MPI_DOUBLE, 0, results));
  PetscFunctionReturn(0);
}

int qri_max(double *numbers, int count)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, numbers, count, MPI_DOUBLE, MPI_MAX, results));
  PetscFunctionReturn(0);
}

int qri_broadcast(uint8_t *bytes, int count, int root)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Bcast(bytes, count, MPI_BYTE, root, results));
  PetscFunctionReturn(0);
}

/* Pairs with qri_receive on rank 0. It is synchronous, so that rank 0 never buffers what it has not asked for. */
int qri_send(const PetscScalar *numbers, int count)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Ssend(numbers, count, MPIU_SCALAR, 0, 0, results));
  PetscFunctionReturn(0);
}

int qri_receive(PetscScalar *numbers, int count, int source)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Recv(numbers, count, MPIU_SCALAR, source, 0, results, MPI_STATUS_IGNORE));
  PetscFunctionReturn(0);
}

/* Not collective. The name has no leading dash. */
int qri_option_used(const char *name, int *used)
{
  PetscBool found;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsUsed(NULL, name, &found));
  *used = found;
  PetscFunctionReturn(0);
}

/* Not collective. Sets an option unless the user has. */
int qri_option_default(const char *name, const char *value, int *added)
{
  PetscBool present;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, name, &present));
  if (!present) PetscCall(PetscOptionsSetValue(NULL, name, value));
  *added = !present;
  PetscFunctionReturn(0);
}

/* Not collective. */
int qri_option_clear(const char *name)
{
  return PetscOptionsClearValue(NULL, name);
}

/* Not collective. Whether an error is due to the options or the memory, and not to the numbers in a matrix. */
int qri_is_fault_of_setting(int code)
{
  return code == PETSC_ERR_MEM || code == PETSC_ERR_ARG_UNKNOWN_TYPE || code == PETSC_ERR_MISSING_FACTOR ||
         code == PETSC_ERR_SUP || code == PETSC_ERR_USER_INPUT;
}

/* Not collective. */
int64_t qri_max_index(void)
{
  return PETSC_MAX_INT;
}
