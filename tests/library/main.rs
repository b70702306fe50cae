//! The library against closed forms and dense computations.

mod arnoldi;
mod condition;
mod count;
mod frequency;
mod hard;
mod methods;
mod models;
mod multigrid;
mod random;
mod regions;
mod support;
mod sweeps;
