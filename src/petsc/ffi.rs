//! The functions of the C shim. Those that return `Code` return 0 or a PETSc error code.

use std::ffi::{c_char, c_int};

use num_complex::Complex64;

/// A PETSc error code.
#[must_use]
#[repr(transparent)]
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Code(pub c_int);

#[repr(C)]
pub struct Matrix([u8; 0]);

#[repr(C)]
pub struct Direct([u8; 0]);

#[repr(C)]
pub struct Iterative([u8; 0]);

/// What MUMPS expects of a factorization, and how its last phase ended.
#[repr(C)]
#[derive(Debug, Clone, Copy, Default)]
pub struct Forecast {
    pub flops: f64,
    pub entries: f64,
    /// On this rank.
    pub megabytes: f64,
    pub status: c_int,
    pub null_pivots: c_int,
}

// SAFETY: the signatures are those in shim/*.c, where the build script has checked that PetscScalar is two doubles.
// The functions marked safe read no memory of the caller's, and work whether or not PETSc is running.
unsafe extern "C" {
    pub safe fn qri_is_fault_of_setting(code: Code) -> c_int;
    pub safe fn qri_max_index() -> i64;
    pub fn qri_last_error() -> *const c_char;
    pub fn qri_start(
        count: c_int,
        words: *mut *mut c_char,
        threads: c_int,
        rank: &mut c_int,
        ranks: &mut c_int,
        ranks_on_node: &mut c_int,
    ) -> Code;
    pub fn qri_finish() -> Code;
    pub fn qri_abort(exit_code: c_int);
    pub fn qri_verdict(lowest: &mut c_int, patience: f64, answered: &mut c_int) -> Code;
    pub fn qri_sum(numbers: *mut f64, count: c_int, rank: c_int) -> Code;
    pub fn qri_max(numbers: *mut f64, count: c_int) -> Code;
    pub fn qri_broadcast(bytes: *mut u8, count: c_int, root: c_int) -> Code;
    pub fn qri_send(numbers: *const Complex64, count: c_int) -> Code;
    pub fn qri_receive(numbers: *mut Complex64, count: c_int, source: c_int) -> Code;
    pub fn qri_option_used(name: *const c_char, used: &mut c_int) -> Code;
    pub fn qri_option_default(name: *const c_char, value: *const c_char, added: &mut c_int) -> Code;
    pub fn qri_option_clear(name: *const c_char) -> Code;

    pub fn qri_matrix_create(
        order: i64,
        rows: i64,
        offsets: *const usize,
        columns: *const u32,
        values: *const f64,
        matrix: &mut *mut Matrix,
    ) -> Code;
    pub fn qri_matrix_destroy(matrix: *mut Matrix) -> Code;
    pub fn qri_matrix_scale(matrix: *mut Matrix, left: *const Complex64, right: *const Complex64) -> Code;
    pub fn qri_matrix_add(sum: *mut Matrix, re: f64, im: f64, term: *const Matrix) -> Code;
    pub fn qri_matrix_smallest_diagonal(matrix: *const Matrix, smallest: &mut f64) -> Code;
    pub fn qri_matrix_times_vector(
        matrix: *const Matrix,
        transposed: c_int,
        x: *const Complex64,
        y: *mut Complex64,
    ) -> Code;
    pub fn qri_matrix_times_panel(
        matrix: *mut Matrix,
        transposed: c_int,
        x: *const Complex64,
        y: *mut Complex64,
    ) -> Code;
    pub fn qri_matrix_set_near_kernel(matrix: *mut Matrix, block: c_int, count: c_int, vectors: *const f64) -> Code;

    pub fn qri_direct_analyse(
        matrix: *const Matrix,
        symmetric: c_int,
        ordering: c_int,
        direct: &mut *mut Direct,
        forecast: &mut Forecast,
    ) -> Code;
    pub fn qri_direct_factorize(direct: *mut Direct, symmetric: c_int, slack: c_int, forecast: &mut Forecast) -> Code;
    pub fn qri_direct_solve(
        direct: *mut Direct,
        count: c_int,
        sides: *mut Complex64,
        solutions: *mut Complex64,
    ) -> Code;
    pub fn qri_direct_destroy(direct: *mut Direct) -> Code;

    pub fn qri_iterative_create(matrix: *const Matrix, direct: *const Direct, solver: &mut *mut Iterative) -> Code;
    pub fn qri_iterative_set_up(solver: *mut Iterative, failed: &mut c_int) -> Code;
    pub fn qri_iterative_solve(
        solver: *mut Iterative,
        side: *const Complex64,
        solution: *mut Complex64,
        iterations: &mut c_int,
        residual: &mut f64,
        reason: &mut c_int,
    ) -> Code;
    pub fn qri_iterative_destroy(solver: *mut Iterative) -> Code;
}
