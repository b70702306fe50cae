//! The library against closed forms and dense computations.

mod condition;
mod count;
mod hard;
mod head_start;
mod methods;
mod multigrid;
mod random;
mod support;
