//! The walk along the grid, and the books of the branches.

use std::cmp::Ordering;
use std::rc::Rc;

use super::finder::{Finder, Stop};
use super::follow::{Arrival, follow};
use super::matching::Head;
use super::result::{Branch, CriticalSpeed, StabilityChange, Sweep};
use super::roots::{Root, root};
use super::spectrum::ties;
use crate::Family;
use crate::requests::region;
use crate::solver::interface::{Eigenpair, Options, Request, Status, Warning};

#[derive(Default)]
struct Track {
    points: Branch,
    critical_speeds: Vec<CriticalSpeed>,
    stability_changes: Vec<StabilityChange>,
    /// Values near which its match stayed in doubt.
    doubts: Vec<f64>,
}

pub struct Run<'a> {
    finder: Finder<'a>,
    family: &'a Family,
    orders: &'a [f64],
    options: &'a Options,
    values: Vec<f64>,
    tracks: Vec<Track>,
    /// Where each track has got to.
    heads: Vec<Head>,
}

impl<'a> Run<'a> {
    pub fn new(finder: Finder<'a>, family: &'a Family, orders: &'a [f64], options: &'a Options) -> Self {
        Self { finder, family, orders, options, values: Vec::new(), tracks: Vec::new(), heads: Vec::new() }
    }

    pub fn visit_all(&mut self, values: &[f64]) -> Result<(), Stop> {
        self.begin(values[0])?;
        for (ends, done) in values.windows(2).zip(1..) {
            self.finder.observer.covered(done as f64 / values.len() as f64);
            self.finder.solve_ahead(&values[done..]);
            self.advance(ends[0], ends[1])?;
        }
        Ok(())
    }

    /// The number of branches, unless they come and go.
    fn count(&self) -> Option<usize> {
        match self.options.request {
            Request::Nearest => Some(self.options.nev),
            Request::Lowest(count) => Some(count),
            _ => None,
        }
    }

    fn is_shown(&self, pair: &Eigenpair) -> bool {
        let is_kind = pair.is_mode() || !self.options.request.counts_modes();
        self.count().is_some() || (is_kind && region::holds(region::shape_of(self.options), pair))
    }

    fn begin(&mut self, value: f64) -> Result<(), Stop> {
        let mut site = self.finder.requested(value)?;
        let spectrum = Rc::new(self.finder.spectrum_for(&mut site, &[])?);
        let count = self.count().unwrap_or(usize::MAX).min(spectrum.len());
        // Which copy of the last value is the lower one shows only once they part.
        let chosen = (0..spectrum.len()).filter(|&index| index < count || spectrum.are_copies(index, count - 1));
        self.heads = chosen.map(|index| Head { spectrum: spectrum.clone(), index, slope: None }).collect();
        self.record(value);
        Ok(())
    }

    fn record(&mut self, value: f64) {
        self.tracks
            .resize_with(self.heads.len(), || Track { points: vec![None; self.values.len()], ..Track::default() });
        for index in 0..self.heads.len() {
            let point = Some(self.heads[index].point().clone()).filter(|point| self.is_shown(&point.pair));
            self.tracks[index].points.push(point);
        }
        self.values.push(value);
    }

    fn advance(&mut self, from: f64, to: f64) -> Result<(), Stop> {
        let (site, step) = (self.finder.requested(to)?, (to - from).abs());
        let Arrival { spectrum, heads, doubts } = follow(&mut self.finder, self.heads.clone(), site, step)?;
        let mut before = std::mem::replace(&mut self.heads, heads);
        self.tracks.iter_mut().zip(doubts).for_each(|(track, doubt)| track.doubts.extend(doubt));
        let is_entering = |index: &usize| {
            self.count().is_none()
                && self.is_shown(spectrum.pair(*index))
                && !self.heads.iter().any(|head| head.index == *index)
        };
        let entering = (0..spectrum.len()).filter(is_entering);
        let entering: Vec<Head> =
            entering.map(|index| Head { spectrum: spectrum.clone(), index, slope: None }).collect();
        self.heads.extend(entering.iter().cloned());
        self.record(to);
        if !entering.is_empty() {
            // Something may have happened to them between the edge and here.
            let site = self.finder.site(from)?;
            before.extend(follow(&mut self.finder, entering, site, step)?.heads);
        }
        before
            .into_iter()
            .enumerate()
            .try_for_each(|(index, head)| self.find_events(index, [head, self.heads[index].clone()]))
    }

    fn find_events(&mut self, branch: usize, ends: [Head; 2]) -> Result<(), Stop> {
        let pairs = ends.each_ref().map(|head| &head.point().pair);
        if pairs.iter().any(|pair| pair.is_rigid()) || !pairs.iter().any(|pair| self.is_shown(pair)) {
            return Ok(());
        }
        for &order in self.orders {
            let excess = |head: &Head| head.eigenvalue().im.abs() - order * self.family.parameter(head.value()).abs();
            let is_at_rest = |head: &Head| head.value() == 0.0 && head.point().pair.is_real();
            if (excess(&ends[0]) > 0.0) != (excess(&ends[1]) > 0.0) && !ends.iter().any(is_at_rest) {
                let Root { value, head, is_jump } = root(&mut self.finder, ends.clone(), excess, true)?;
                self.tracks[branch].doubts.extend(is_jump.then_some(value));
                let found = Some(head.point().clone()).filter(|point| !is_jump && self.is_shown(&point.pair));
                self.tracks[branch].critical_speeds.extend(found.map(|point| CriticalSpeed {
                    branch,
                    order,
                    value,
                    point,
                }));
            }
        }
        if pairs[0].is_unstable() != pairs[1].is_unstable() {
            let becomes_unstable = pairs[1].is_unstable();
            let Root { value, head, is_jump } = self.threshold(ends)?;
            self.tracks[branch].doubts.extend(is_jump.then_some(value));
            let change = StabilityChange { branch, value, becomes_unstable, point: head.point().clone() };
            let is_shown = self.is_shown(&head.point().pair);
            self.tracks[branch].stability_changes.extend(is_shown.then_some(change));
        }
        Ok(())
    }

    /// With damping the real part passes through 0. With none it rests there until the branch meets another.
    fn threshold(&mut self, ends: [Head; 2]) -> Result<Root, Stop> {
        let is_damped = ends.iter().any(|head| head.eigenvalue().re < -head.point().pair.uncertainty);
        let growth = |head: &Head| head.eigenvalue().re - if is_damped { 0.0 } else { head.point().pair.uncertainty };
        root(&mut self.finder, ends, growth, is_damped)
    }

    /// Orders the branches that start as copies by where they go, and drops those beyond the count.
    fn settle_order(&mut self) {
        let origin = region::shape_of(self.options).origin();
        let start_together = |a: &Track, b: &Track| {
            a.points[0].as_ref().zip(b.points[0].as_ref()).is_some_and(|(a, b)| ties(&a.pair, &b.pair))
        };
        for copies in self.tracks.chunk_by_mut(start_together) {
            let distance =
                |track: &Track| track.points.get(1)?.as_ref().map(|point| (point.pair.eigenvalue - origin).norm());
            copies.sort_by(|a, b| distance(a).partial_cmp(&distance(b)).unwrap_or(Ordering::Equal));
            // A copy's whirl is that which it has once they part.
            for track in copies {
                if let [Some(first), Some(second), ..] = &mut track.points[..] {
                    first.whirl = first.whirl.or(second.whirl.filter(|_| !first.pair.is_real()));
                }
            }
        }
        self.tracks.truncate(self.count().unwrap_or(usize::MAX));
    }

    pub fn finish(mut self, stop: Option<Stop>) -> Sweep {
        self.settle_order();
        let (mut critical_speeds, mut stability_changes) = (Vec::new(), Vec::new());
        for (branch, track) in self.tracks.iter().enumerate() {
            critical_speeds.extend(track.critical_speeds.iter().map(|one| CriticalSpeed { branch, ..one.clone() }));
            stability_changes
                .extend(track.stability_changes.iter().map(|one| StabilityChange { branch, ..one.clone() }));
        }
        let way = |value: f64| (value - self.values[0]).abs();
        critical_speeds.sort_by(|a, b| way(a.value).total_cmp(&way(b.value)));
        stability_changes.sort_by(|a, b| way(a.value).total_cmp(&way(b.value)));
        let mut warnings = self.warnings(critical_speeds.len() + stability_changes.len());
        let failed =
            |value: f64, reason: String| Warning::new("point_failed", format!("the sweep ended at {value}: {reason}"));
        let status = stop.as_ref().map_or(Status::Converged, |stop| {
            if matches!(stop, Stop::Interrupted) { Status::Interrupted } else { Status::NotConverged }
        });
        warnings.extend(match stop {
            Some(Stop::Unsolved(value, reason)) => Some(failed(value, reason)),
            Some(Stop::Error(value, error)) => Some(failed(value, error.to_string())),
            Some(Stop::Interrupted) | None => None,
        });
        let (Finder { solves, stats, .. }, branches) =
            (self.finder, self.tracks.into_iter().map(|track| track.points).collect());
        Sweep { status, values: self.values, branches, critical_speeds, stability_changes, solves, stats, warnings }
    }

    fn warnings(&self, events: usize) -> Vec<Warning> {
        let mut warnings = self.finder.warnings.clone();
        let place =
            |(track, number): (&Track, usize)| Some(format!("branch {number} near {}", *track.doubts.first()? as f32));
        let places: Vec<String> = self.tracks.iter().zip(1..).filter_map(place).collect();
        if !places.is_empty() {
            let message = format!(
                "further points did not settle which mode continues {}; where two modes merge, either is right",
                places.join(", ")
            );
            warnings.push(Warning::new("branch_in_doubt", message));
        }
        if let Some(count) = self.count().filter(|&count| self.tracks.len() < count && !self.values.is_empty()) {
            warnings.push(Warning::new(
                "fewer_branches",
                format!("{count} branches were requested, and only {} exist", self.tracks.len()),
            ));
        }
        if self.family.is_sampled() && events > 0 {
            let message =
                "critical speeds and thresholds are those of matrices interpolated linearly between the given ones";
            warnings.push(Warning::new("interpolated", message));
        }
        warnings
    }
}
