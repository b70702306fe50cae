//! Damping against frequency, for a request in an engineer's terms.

use std::f64::consts::TAU;
use std::io::{self, Write};

use plotters::prelude::*;
use qri::{Complex64, Eigenpair, Request, Solution};

use super::canvas::{COLOURS, GRID, LABEL_FONT, extent, frame, legend, padded, svg, tick_label};
use crate::report::modes::{damping, summary};

/// The most modes that get their numbers, beside the unstable ones.
const MOST_NUMBERS: usize = 30;
/// Points on each side of a region's outline.
const SIDE_POINTS: u32 = 60;

fn point(value: Complex64) -> (f64, f64) {
    (value.im / TAU, if value == Complex64::ZERO { 0.0 } else { -value.re / value.norm() })
}

/// The edge of the searched region, in frequency and damping ratio.
fn outline(request: Request, shift: Complex64) -> Vec<(f64, f64)> {
    let shares = || (0..=SIDE_POINTS).map(|step| f64::from(step) / f64::from(SIDE_POINTS));
    match request {
        Request::Band { hertz: [low, high], max_damping: most } => {
            vec![(low, -most), (high, -most), (high, most), (low, most), (low, -most)]
        }
        Request::Region { re, im } => {
            let corners = [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)].map(|(i, j)| Complex64::new(re[i], im[j]));
            corners
                .windows(2)
                .flat_map(|ends| shares().map(move |share| point(ends[0] + (ends[1] - ends[0]) * share)))
                .collect()
        }
        Request::Disc(radius) => {
            shares().map(|share| point(shift + Complex64::from_polar(radius, TAU * share))).collect()
        }
        _ => Vec::new(),
    }
}

pub fn modes(out: &mut dyn Write, solution: &Solution) -> io::Result<()> {
    let (pairs, edge) = (&solution.pairs, outline(solution.settings.request, solution.settings.shift));
    let place = |pair: &Eigenpair| (pair.eigenvalue.im / TAU, damping(pair)[0]);
    let across = padded(
        extent(
            pairs
                .iter()
                .map(place)
                .chain(edge.iter().copied())
                .map(|point| point.0)
                .chain(edge.is_empty().then_some(0.0)),
        ),
        [0.05; 2],
        0.1,
    );
    // Light damping must show, so the region may reach beyond the picture.
    let shown = if pairs.is_empty() { edge.clone() } else { pairs.iter().map(place).collect() };
    let up = padded(extent(shown.iter().map(|point| point.1).chain([0.0])), [0.05, 0.3], 0.1);
    let inside = |&(hertz, ratio): &(f64, f64)| (hertz, ratio.clamp(up.start, up.end));
    svg(out, (980, 560), |page| {
        let mut title = summary(solution);
        title[..1].make_ascii_uppercase();
        let mut chart = frame(page, &title).build_cartesian_2d(across.clone(), up.clone())?;
        let (across_label, up_label) = (tick_label(across.clone()), tick_label(up.clone()));
        let mut mesh = chart.configure_mesh();
        mesh.x_desc("frequency in Hz")
            .y_desc("damping ratio")
            .x_label_formatter(&across_label)
            .y_label_formatter(&up_label);
        mesh.label_style(LABEL_FONT).light_line_style(TRANSPARENT).bold_line_style(GRID).draw()?;
        if !edge.is_empty() {
            let shade = COLOURS[5].mix(0.15).filled();
            let region = chart.draw_series([Polygon::new(edge.iter().map(inside).collect::<Vec<_>>(), shade)])?;
            region.label("searched").legend(move |(x, y)| Rectangle::new([(x, y - 6), (x + 20, y + 6)], shade));
        }
        chart.draw_series(LineSeries::new([(across.start, 0.0), (across.end, 0.0)], BLACK))?;
        let of_kind = |unstable: bool| pairs.iter().filter(move |pair| pair.is_unstable() == unstable).map(place);
        if of_kind(false).next().is_some() {
            let dots = chart.draw_series(of_kind(false).map(|point| Circle::new(point, 4, COLOURS[0].filled())))?;
            dots.label("not unstable").legend(|(x, y)| Circle::new((x + 10, y), 4, COLOURS[0].filled()));
        }
        if of_kind(true).next().is_some() {
            let marks =
                chart.draw_series(of_kind(true).map(|point| TriangleMarker::new(point, 7, COLOURS[1].filled())))?;
            marks.label("unstable").legend(|(x, y)| TriangleMarker::new((x + 10, y), 7, COLOURS[1].filled()));
        }
        // A number is left out where it would cover the last one.
        let (stride, mut taken) = (pairs.len().div_ceil(MOST_NUMBERS).max(1), Vec::<(i32, i32)>::new());
        let unstable_first = pairs
            .iter()
            .zip(1usize..)
            .filter(|entry| entry.0.is_unstable())
            .chain(pairs.iter().zip(1usize..).step_by(stride));
        for (pair, number) in unstable_first {
            let (x, y) = chart.backend_coord(&place(pair));
            if taken.iter().all(|other| (other.0 - x).abs() > 22 || (other.1 - y).abs() > 13) {
                taken.push((x, y));
                chart.draw_series([
                    EmptyElement::at(place(pair)) + Text::new(number.to_string(), (5, -17), ("sans-serif", 14))
                ])?;
            }
        }
        legend(&mut chart, SeriesLabelPosition::UpperRight)
    })
}
