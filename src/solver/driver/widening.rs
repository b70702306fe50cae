//! Widens the wanted set during a run, for callers who know what they want and not how many pairs that takes.

use super::Driver;
use crate::solver::extraction::{Convergence, Extracted, Review, RitzPair};
use crate::solver::interface::Options;
use crate::solver::outcome::{self, Finding};
use crate::solver::policy::{Monitor, Sizes, Structure};
use crate::solver::target::Extent;
use crate::solver::validation::{Certifier, Probes};

/// The pairs that a run may go on to, if those it set out for fall short.
#[derive(Clone, Copy)]
pub struct Reserve {
    pub extent: Extent,
    /// So many more most likely suffice.
    pub surplus: usize,
    pub most: usize,
}

impl Driver<'_> {
    /// Whether the number of pairs is only a guess at those within a radius.
    pub(super) fn has_open_count(&self) -> bool {
        matches!(self.reserve, Some(Reserve { extent: Extent::Radius(_), .. }))
    }

    /// A recurrence cannot add pairs later, so it sets out for the surplus too. Returns what would be enough.
    pub(super) fn widen_for_arnoldi(&mut self) -> Option<(Extent, usize)> {
        let (Reserve { extent, surplus, .. }, least) = (self.reserve?, self.sizes.target.count);
        self.widen(least + surplus).then_some((extent, least))
    }

    /// Takes in the Ritz values within the radius. Under multigrid they come down from above, so even rough ones count.
    pub(super) fn widen_to_radius(&mut self, extracted: &Extracted, review: &Review) -> bool {
        let Some(Reserve { extent: Extent::Radius(radius), .. }) = self.reserve else { return false };
        let is_inside = |pair: &&RitzPair| {
            self.sizes.target.distance(pair.value) <= radius
                && (self.inverse.abilities().rough || review.boundary.resolves(pair.estimate()))
        };
        self.widen(extracted.pairs.iter().filter(is_inside).count() + Extent::BEYOND)
    }

    /// Only a finished set tells a rigid-body mode from a decay. Further values are expected to hold the same share of
    /// modes, unless the set ends in a pile.
    pub(super) fn widen_for_modes(&mut self, findings: &[Finding], review: &Review) -> bool {
        let Some(Reserve { extent: Extent::Modes(modes), .. }) = self.reserve else { return false };
        let found = outcome::eigenpairs(findings).iter().filter(|pair| pair.is_mode()).count();
        review.pile.is_none() && found < modes && self.widen((findings.len() * (modes + 1)).div_ceil(found + 1))
    }

    /// Tells whether the set has grown.
    fn widen(&mut self, count: usize) -> bool {
        let nev = count.min(self.reserve.map_or(0, |reserve| reserve.most)).min(2 * self.sizes.order);
        let bytes = |sizes: Sizes| sizes.least_bytes(self.subspace.is_refined());
        let grows = nev > self.sizes.target.count
            && self.backend.may_have_room(bytes(self.sizes_for(nev)).saturating_sub(bytes(self.sizes)));
        if grows {
            self.resize(nev);
        }
        grows
    }

    fn sizes_for(&self, nev: usize) -> Sizes {
        Sizes::new(Structure::of(self.backend), &Options { nev, ..self.options.clone() })
    }

    /// The space and the inverse stay, and all judgement of the set starts anew.
    pub(super) fn resize(&mut self, nev: usize) {
        let sizes = self.sizes_for(nev);
        self.subspace.resize(sizes);
        self.extractor.resize(sizes);
        self.convergence = Convergence::new(sizes);
        self.probes = Probes::new(sizes, self.probes.start());
        self.certifier = Certifier::new(sizes, self.options.verify);
        (self.monitor, self.sizes) = (Monitor::new(sizes), sizes);
    }
}
