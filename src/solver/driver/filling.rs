//! Fills the search space by Arnoldi runs: at the start, and to recover a run that is lost.

use super::Driver;
use crate::linear::{Cost, Halt};
use crate::solver::arnoldi::{self, Report, Task};
use crate::solver::interface::Step;
use crate::solver::policy::{
    CostModel, Purpose, Snapshot, clearance_for, least_reach, pole_for_recovery, pole_standing_off,
};
use crate::solver::validation::{Probes, Start};

/// The most poles of one approach to a pile. Each is at least twenty times nearer to it than the last.
const MOST_APPROACHES: usize = 6;
/// The shares of the way by which a pole stops short of its place beside a pile, in turn while Q is too near singular.
const RETREATS: [f64; 3] = [0.0, 1e-3, 1e-2];
/// The shares of the natural modulus at which multigrid counts modes: for a compact body, and for a slender one.
const SAMPLED_FREQUENCIES: [f64; 2] = [0.03, 0.005];

impl Driver<'_> {
    /// Builds the inverse unless it is there, and fills the space anew by an Arnoldi run if that pays. Tells whether it did.
    pub(super) fn start_by_arnoldi(&mut self) -> Result<bool, Halt> {
        let pays = self.prepare_arnoldi_start();
        if pays && !self.inverse.is_built() {
            self.foresee_stand_off();
        }
        if !self.inverse.is_built() {
            self.inverse.install(self.options.shift, self.subspace.scratch())?;
        }
        // The checks may have refused all the rough plans.
        let pays = pays || (self.inverse.abilities().exact && self.prepare_arnoldi_start());
        if pays {
            self.subspace.clear();
            let enough = self.widen_for_arnoldi();
            self.stand_off()?;
            self.fill_by_arnoldi(Task { enough, ..self.task(Purpose::Start) })?;
        }
        Ok(pays)
    }

    /// Whether the run should begin with an Arnoldi run. If so, the inverse to come is an exact one.
    fn prepare_arnoldi_start(&mut self) -> bool {
        let (costs, abilities) = (CostModel(self.sizes), self.inverse.abilities());
        let Some(bytes) = Purpose::Start.bytes(&self.sizes).filter(|_| self.sizes.is_auto()) else { return false };
        // A count from a coarse level is too rough for a recurrence, which cannot add pairs later.
        let is_open = if abilities.rough {
            costs.repays_another_factor() && !self.has_open_count()
        } else {
            abilities.direct && costs.has_many_pairs()
        };
        if abilities.exact || !is_open {
            return abilities.exact && self.backend.has_room(bytes);
        }
        let rough = self.inverse.forecast().map_or(Cost { setup: 0.0, ..self.inverse.cost() }, |forecast| forecast.0);
        let pays = self.inverse.forecast_exact(self.options.shift).is_some_and(|(exact, factor_bytes)| {
            costs.prefers_arnoldi(exact, rough) && self.backend.has_room(bytes + factor_bytes)
        });
        if pays {
            self.inverse.release();
            self.inverse.skip_to_exact();
        }
        pays
    }

    /// Where a factor is dear, multigrid tells beforehand how far from a free body's zeros the pole can go.
    fn foresee_stand_off(&mut self) {
        if self.inverse.stands_off() || !self.inverse.lies_on_rigid_modes(self.subspace.scratch()) {
            return;
        }
        let (natural, modes) = (self.backend.scaling().natural_modulus(), self.sizes.target.count / 2);
        let sample = |share: f64| Some((share * natural, self.inverse.coarse_modes_below(share * natural)?));
        if let Some((frequency, below)) = SAMPLED_FREQUENCIES.into_iter().find_map(sample) {
            self.inverse.stand_off_by(clearance_for(least_reach(frequency, below, modes)));
        }
    }

    /// A pole that has only just stepped aside from an eigenvalue, as from a free body's zeros, would cost the recurrence
    /// half the digits of all the others. A short run shows how far it can go.
    fn stand_off(&mut self) -> Result<(), Halt> {
        let (target, pole) = (self.sizes.target, self.inverse.pole());
        if self.inverse.stands_off() {
            self.extractor.stand_off(target.distance(pole));
            return Ok(());
        }
        if pole == target.shift || !self.sizes.free_pole || !CostModel(self.sizes).repays_another_factor() {
            return Ok(());
        }
        let seen = self.run_arnoldi(self.task(Purpose::Exploration)).values;
        let Some(pole) = pole_standing_off(target, pole, &seen) else { return Ok(()) };
        self.extractor.stand_off(target.distance(pole));
        self.inverse.install(pole, self.subspace.scratch())
    }

    /// Whether an Arnoldi run beats going on with the next factorization. The first choice was made against a cheaper one.
    /// Deep inside the spectrum the next would mostly end in a recovery too.
    pub(super) fn is_recovery_cheaper(&self, now: &Snapshot) -> bool {
        let costs = CostModel(self.sizes);
        let forecasts = || self.inverse.forecast_exact(self.options.shift).zip(self.inverse.forecast_next());
        let is_open = self.sizes.is_auto() && self.sizes.free_pole && costs.has_many_pairs();
        let is_lost = now.inverse.direct && now.is_deep_inside();
        is_open && forecasts().is_some_and(|((exact, _), (next, _))| is_lost || costs.prefers_arnoldi(exact, next))
    }

    /// Empties the space, and fills it by a long Arnoldi run with an exact inverse. Tells whether that was possible.
    pub(super) fn recover(&mut self, now: &Snapshot) -> Result<bool, Halt> {
        let factor_bytes = || Some(self.inverse.forecast_exact(self.options.shift)?.1);
        let needed = Purpose::Recovery.bytes(&self.sizes).and_then(|bytes| Some(bytes + factor_bytes()?));
        if !needed.is_some_and(|bytes| self.backend.has_room(bytes))
            || (self.inverse.may_stop_iterating() && !self.inverse.stop_iterating())
        {
            return Ok(false);
        }
        self.subspace.clear();
        self.monitor.forget_pace();
        let pole = pole_for_recovery(now);
        if !(now.inverse.exact && pole == now.pole) {
            self.inverse.release();
            self.inverse.skip_to_exact();
            self.inverse.install(pole, self.subspace.scratch())?;
        }
        self.fill_by_arnoldi(self.task(Purpose::Recovery)).map(|()| true)
    }

    /// Puts the Ritz vectors of an Arnoldi run into the space, and those of further runs beside a pile that it ends in.
    fn fill_by_arnoldi(&mut self, task: Task) -> Result<(), Halt> {
        let mut report = self.run_arnoldi(task);
        self.probes = Probes::new(self.sizes, Start { vectors: report.block, real: report.real });
        self.probes.note_seen(&report.resolved);
        self.convergence.vouch_for(std::mem::take(&mut report.vouched));
        if report.pile.is_some() {
            self.probes.note_exploration(std::mem::take(&mut report.values), true);
        }
        for approaches in 1..=MOST_APPROACHES {
            let Some(pile) = report.pile else { break };
            let places = RETREATS.map(|share| pile.shift + share * (self.inverse.pole() - pile.shift));
            let has_arrived = self.inverse.relocate_to_first(&places, self.subspace.scratch())? == Some(0);
            let may_move = task.may_move && has_arrived && approaches < MOST_APPROACHES;
            report = self.run_arnoldi(Task { target: pile, enough: None, may_move, ..task });
        }
        if 2 * self.subspace.dimension() < self.sizes.target.count {
            self.subspace.seed(&mut self.inverse, true);
        }
        Ok(())
    }

    /// A run for the wanted set.
    pub(super) fn task(&self, purpose: Purpose) -> Task {
        let may_move = purpose != Purpose::Exploration && self.sizes.free_pole;
        Task { purpose, target: self.sizes.target, enough: None, may_move, handed: 0, seed: self.options.seed }
    }

    /// Each block of a run that fills the space counts as an outer step.
    pub(super) fn run_arnoldi(&mut self, task: Task) -> Report {
        let purpose = task.purpose;
        let mut proceed = |step: Option<Step>| {
            if let Some(step) = step.filter(|_| purpose != Purpose::Exploration) {
                self.history.push(Step { iteration: self.history.len() + 1, ..step });
                self.observer.step(&self.history[self.history.len() - 1]);
            }
            self.history.len() + 1 < self.sizes.max_iter && !self.interrupt.is_set_anywhere(self.backend)
        };
        let (report, parts) =
            arnoldi::run(self.backend, self.sizes, task, &mut self.inverse, self.subspace.scratch(), &mut proceed);
        if let Some(count) = report.enough {
            self.resize(count);
        }
        self.subspace.absorb(parts);
        self.convergence.compare_with(report.converged.iter().copied().filter(|_| purpose != Purpose::Exploration));
        (self.has_explored, self.projected_seconds) = (true, self.projected_seconds + report.seconds);
        report
    }
}
