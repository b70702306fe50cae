//! A scan: what a short look around a pole certifies, and where it calls for a slice.

use num_complex::Complex64;

use super::{GAUGE_POINTS, Scheduler};
use crate::Error;
use crate::requests::cover::atlas::{Disc, Kind};
use crate::requests::cover::planner::{LEAST_PAIRS, Move, RESOLVED, before};
use crate::requests::cover::shape::Shape;
use crate::solver::{Estimate, RESOLUTION};

/// A scan certifies this share of the way to its first unresolved value. An eigenvalue that near would have outgrown
/// the rest by a factor of a thousand or more.
const SCAN_SHARE: f64 = 0.75;
/// A Ritz value may hide a neighbour within this many times its error. A farther one would need a start vector with
/// less than the reciprocal of it.
const HIDDEN: f64 = 300.0;
/// With this many values parted, and the first within this share of the way to the rest, the pole lies within the
/// spectrum, where a slice converges well.
const WITHIN_SPECTRUM: (usize, f64) = (2, 0.5);

impl Scheduler<'_> {
    /// Looks around a pole, and solves there if it sees something new. Returns a move that must come next.
    pub(super) fn scan(&mut self, pole: Complex64) -> Result<Option<Move>, Error> {
        let mut station = self.station(pole);
        let seen = station.scan()?;
        let distance = |one: &Estimate| (one.value - pole).norm();
        let resolved = self.count_resolved(&seen, pole);
        let Some(&crowd) = seen.get(resolved) else { return self.slice(station, pole, self.size) };
        // The run has seen a disc about the place where its pole really stood.
        let radius = SCAN_SHARE * (distance(&crowd) - station.offset()) - station.offset();
        if radius < station.offset() {
            return self.slice(station, pole, LEAST_PAIRS);
        }
        // A radius that may still grow must not let a scan pass over what lies beyond it.
        let wanted = if self.is_short() { self.goal.shape.with_radius(f64::INFINITY) } else { self.goal.shape };
        let is_new =
            |one: &Estimate| !self.atlas.is_settled(wanted, one.value, one.error.max(0.1 * RESOLVED * distance(one)));
        // A solve must converge on all that lies before a value, so it ends before any cluster.
        let clear = (0..resolved).take_while(|&index| is_parted(&seen, index, pole)).count();
        let (first_new, last_new) = (seen[..resolved].iter().position(is_new), seen[..clear].iter().rposition(is_new));
        let is_crowd_unknown = !self.atlas.is_covered(crowd.value);
        // The shape may end before the scan does.
        let reach = (pole - self.atlas.fold(self.goal.shape.square().0)).norm() + self.goal.shape.square().1;
        let is_crowd_wanted =
            is_crowd_unknown && self.atlas.depth(self.goal.shape, crowd.value) > -RESOLVED * distance(&crowd);
        let is_within_spectrum =
            clear >= WITHIN_SPECTRUM.0 && distance(&seen[0]) <= WITHIN_SPECTRUM.1 * distance(&crowd);
        // A value that lies behind a cluster, or nearly ties with one, is better seen from nearby.
        let is_hemmed_in =
            |&index: &usize| index + 1 >= clear && distance(&seen[index]) > SCAN_SHARE * distance(&seen[clear]);
        let hemmed_in = first_new.filter(|&first| is_parted(&seen, first, pole)).filter(is_hemmed_in);
        let pairs = if is_crowd_unknown && is_within_spectrum && radius < reach && self.borders_on_shape(pole, radius) {
            let pairs = (resolved as f64 * reach / radius) as usize;
            Some(pairs.min(self.most_pairs_at(pole)).max(LEAST_PAIRS).max(resolved))
        } else {
            last_new.filter(|_| hemmed_in.is_none()).map(|last| last + 1)
        };
        let queued = if let Some(pairs) = pairs {
            if let Some(again) = self.slice(station, pole, pairs)? {
                return Ok(Some(again));
            }
            None
        } else {
            self.harvest.stats.add(&station.stats());
            self.harvest.coverage.scans += 1;
            let just_before = |one: &Estimate| self.atlas.fold(before(one.value, pole));
            let nearer_slice = first_new.map(|first| Move::Slice(just_before(&seen[first]), LEAST_PAIRS));
            let nearer_scan = hemmed_in.map(|first| Move::Scan(just_before(&seen[first])));
            nearer_scan.or(nearer_slice).or(is_crowd_wanted.then(|| Move::Scan(just_before(&crowd))))
        };
        self.certify_short_of(&seen[..resolved], wanted, Disc { centre: pole, radius, kind: Kind::Scan });
        self.atlas.mark(crowd.value);
        Ok(queued)
    }

    /// How many of the first values each stand for one eigenvalue.
    fn count_resolved(&self, seen: &[Estimate], pole: Complex64) -> usize {
        let resolved = seen.iter().take_while(|one| one.error <= RESOLVED * (one.value - pole).norm()).count();
        // A pole right beside a known value makes the errors of all others look small.
        let known = seen.iter().take_while(|one| self.atlas.is_sliced(one.value, one.error)).count();
        if resolved == seen.len() && known > 0 { known } else { resolved }
    }

    /// Certifies a disc short of any value that is still unexplained, or that may hide a neighbour.
    fn certify_short_of(&mut self, resolved: &[Estimate], wanted: Shape, mut disc: Disc) {
        for one in resolved {
            let distance = (one.value - disc.centre).norm();
            let margin = (HIDDEN * one.error).clamp(RESOLVED * distance, (1.0 - SCAN_SHARE) * distance);
            if distance - margin < disc.radius && !self.atlas.is_settled(wanted, one.value, margin) {
                disc.radius = distance - margin;
                self.atlas.mark(one.value);
            }
        }
        self.certify(disc);
    }

    /// Whether the shape has open points just beyond this disc.
    fn borders_on_shape(&self, centre: Complex64, radius: f64) -> bool {
        let around = (0..GAUGE_POINTS).map(|point| {
            Complex64::from_polar(radius, std::f64::consts::TAU * f64::from(point) / f64::from(GAUGE_POINTS))
        });
        around.into_iter().any(|offset| self.atlas.is_open(self.goal.shape, centre + offset))
    }
}

/// Whether a Ritz value stands clear of its neighbours. Seen from afar, a cluster looks resolved, but no solve there can
/// part it.
fn is_parted(seen: &[Estimate], index: usize, pole: Complex64) -> bool {
    let Estimate { value, error } = seen[index];
    let is_clear = |(other, one): (usize, &Estimate)| other == index || error <= RESOLVED * (one.value - value).norm();
    error <= RESOLUTION * (value - pole).norm() || seen.iter().enumerate().all(is_clear)
}
