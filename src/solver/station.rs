//! An inverse at one pole, which serves a quick look around and then perhaps a solve.

use num_complex::Complex64;

use super::arnoldi::{self, Task};
use super::driver::{self, Reserve, Slice};
use super::interface::{Observer, Options, Settings, Stats};
use super::outcome;
use super::policy::{CostModel, Purpose, SLICE_SIZES, Sizes, Structure, clearance_for};
use super::target::{Estimate, Extent};
use crate::Error;
use crate::kernels::lanes::LANES;
use crate::kernels::panel::Panel;
use crate::linear::{Backend, Cost, Fallback, Halt, Interrupt};

pub struct Station<'a> {
    backend: &'a dyn Backend,
    options: Options,
    sizes: Sizes,
    inverse: Fallback<'a>,
}

impl<'a> Station<'a> {
    /// The range of the usual slice's pairs.
    pub const LEAST_SLICE: usize = SLICE_SIZES[0];
    pub const MOST_SLICE: usize = SLICE_SIZES[SLICE_SIZES.len() - 1];

    /// No inverse is built until one is needed.
    pub fn new(backend: &'a dyn Backend, options: &Options, pole: Complex64) -> Self {
        let options = Options { shift: pole, nev: 1, ..options.clone() };
        let sizes = Sizes::new(Structure::of(backend), &options);
        Self { backend, inverse: Fallback::new(backend, pole, sizes.accuracy, (LANES, options.seed)), sizes, options }
    }

    /// The pairs that one solve should find at a pole like this, for the least cost of each.
    pub fn slice_size(&self, pole: Complex64) -> usize {
        CostModel(self.sizes).slice_size(self.exact_factor(pole).map(|factor| factor.0))
    }

    /// The modelled cost of a slice of so many pairs at a pole, and that of the scans beside it, if it would factorize.
    pub fn costs_at(&self, pole: Complex64, pairs: usize) -> Option<[f64; 2]> {
        let (costs, (factor, _)) = (CostModel(self.sizes), self.exact_factor(pole)?);
        let is_real = self.sizes.is_mirrored() && pole.im == 0.0;
        Some([
            if is_real { costs.real_slice(pairs / 2, factor) } else { costs.slice(pairs, factor) },
            costs.scans(factor),
        ])
    }

    fn exact_factor(&self, pole: Complex64) -> Option<(Cost, u64)> {
        self.inverse.abilities().direct.then(|| self.inverse.forecast_exact(pole)).flatten()
    }

    /// The most pairs, up to `most`, for which an Arnoldi run with an exact factor has the memory.
    pub fn pairs_with_room(&self, most: usize) -> usize {
        let factor = self.exact_factor(self.options.shift);
        let fits = |&nev: &usize| {
            let sizes = Sizes::new(Structure::of(self.backend), &Options { nev, ..self.options.clone() });
            Purpose::Start.bytes(&sizes).zip(factor).is_some_and(|(run, factor)| self.backend.has_room(run + factor.1))
        };
        let halves = std::iter::successors(Some(most), |&pairs| (pairs > Self::LEAST_SLICE).then_some(pairs / 2));
        halves.filter(|_| self.sizes.is_auto()).find(fits).unwrap_or(0)
    }

    /// The Ritz values of a short Arnoldi run, nearest the pole first. There are none if it broke down or was stopped.
    pub fn scan(&mut self) -> Result<Vec<Estimate>, Error> {
        let (sizes, mut work) = (self.sizes, self.work());
        if !is_done(self.inverse.install_for_krylov(&mut work))? {
            return Ok(Vec::new());
        }
        let task = Task {
            purpose: Purpose::Exploration,
            target: sizes.target,
            enough: None,
            may_move: false,
            handed: 0,
            seed: self.options.seed,
        };
        let interrupt = Interrupt(self.options.interrupt.clone());
        let mut proceed = |_| !interrupt.is_set_anywhere(self.backend);
        Ok(arnoldi::run(self.backend, sizes, task, &mut self.inverse, &mut work, &mut proceed).0.values)
    }

    /// How far the pole has stepped aside, since Q was too near singular at its place.
    pub fn offset(&self) -> f64 {
        (self.inverse.pole() - self.options.shift).norm()
    }

    /// A rough count of the modes below the pole, if `auto` would take multigrid here.
    pub fn coarse_modes(&mut self) -> Option<usize> {
        self.inverse.coarse_modes_below(self.options.shift.im)
    }

    /// Builds the inverse for [`apply`](Self::apply). Tells whether it was left to finish.
    pub fn build(&mut self) -> Result<bool, Error> {
        let mut work = self.work();
        is_done(self.inverse.install(self.options.shift, &mut work))
    }

    /// Solves for real right-hand sides, at a real pole of a real problem.
    pub fn apply(&mut self, panel: &mut Panel, lanes: usize) {
        self.inverse.apply(panel, lanes, lanes);
    }

    fn work(&self) -> [Panel; 2] {
        [(); 2].map(|()| Panel::zeroed(self.backend.layout().rows))
    }

    /// The choices that a solve would start with.
    pub fn settings(&self) -> Settings {
        outcome::settings(self.backend, &self.options, &self.sizes, &self.inverse)
    }

    /// Passes over the multigrid cycles of `auto`.
    pub fn without_cycles(mut self) -> Self {
        self.inverse.skip_cycles();
        self
    }

    /// Passes over the rough plans of `auto`, if an Arnoldi run for so many pairs has the memory.
    pub fn exact_for(mut self, pairs: usize) -> Self {
        if self.pairs_with_room(pairs) == pairs {
            self.inverse.skip_to_exact();
        }
        self
    }

    /// The work so far.
    pub fn stats(&self) -> Stats {
        outcome::stats(self.inverse.tally(), 0)
    }

    /// Finds the `count` pairs nearest the pole. The statistics include those of a scan.
    pub fn solve(
        mut self,
        count: usize,
        reserve: Option<Reserve>,
        observer: &mut dyn Observer,
    ) -> Result<Slice, Error> {
        self.options.nev = count;
        // A known reach spares the search for a pole beside an eigenvalue.
        if let Some(Reserve { extent: Extent::Radius(reach), .. }) = reserve {
            self.inverse.stand_off_by(clearance_for(reach));
        }
        driver::run_with(self.backend, &self.options, Some(self.inverse), reserve, observer)
    }
}

fn is_done(outcome: Result<(), Halt>) -> Result<bool, Error> {
    match outcome {
        Ok(()) => Ok(true),
        Err(Halt::Interrupted) => Ok(false),
        Err(Halt::Error(error)) => Err(error),
    }
}
