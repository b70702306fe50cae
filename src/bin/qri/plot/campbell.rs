//! The Campbell diagram of a sweep, above its damping.

use std::f64::consts::TAU;
use std::io::{self, Write};

use plotters::coord::types::RangedCoordf64;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use qri::{Eigenpair, Whirl};

use super::canvas::{COLOURS, Drawn, GRID, LABEL_FONT, Panel, extent, frame, legend, padded, svg, tick_label};
use crate::report::modes::damping;
use crate::report::number::brief;
use crate::report::sweep::{SweepReport, shown};

type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

const EXCITATION: RGBColor = RGBColor(110, 110, 110);
/// The pixels between the numbers of two branches.
const NUMBER_SPACING: i32 = 12;

/// `unit` is the speed in rad/s of the value 1.
pub fn campbell(out: &mut dyn Write, report: &SweepReport, unit: f64) -> io::Result<()> {
    let sweep = report.sweep;
    svg(out, (900, 860), |page| {
        let (upper, lower) = page.split_vertically(520);
        let title = if report.orders.is_empty() { "Frequencies" } else { "Campbell diagram" };
        let mut chart = branches(&upper, report, (title, "frequency in Hz"), Eigenpair::frequency_hz, 0.3)?;
        for &order in report.orders {
            excitation(&mut chart, order, order * unit / TAU)?;
        }
        if !sweep.critical_speeds.is_empty() {
            let rings = sweep
                .critical_speeds
                .iter()
                .map(|one| Circle::new((one.value, one.point.pair.frequency_hz()), 5, BLACK.stroke_width(2)));
            chart
                .draw_series(rings)?
                .label("critical speed")
                .legend(|(x, y)| Circle::new((x + 10, y), 5, BLACK.stroke_width(2)));
        }
        thresholds(
            &mut chart,
            sweep.stability_changes.iter().map(|one| (one.value, one.point.pair.frequency_hz())).collect(),
        )?;
        whirl_legend(&mut chart, report)?;

        let mut chart = branches(&lower, report, ("Damping", "damping ratio"), |pair| damping(pair)[0], 0.08)?;
        let across = chart.x_range();
        chart.draw_series(LineSeries::new([(across.start, 0.0), (across.end, 0.0)], BLACK))?;
        thresholds(&mut chart, sweep.stability_changes.iter().map(|one| (one.value, 0.0)).collect())
    })
}

/// A chart of one quantity of every branch, each with its number at its end.
fn branches<'a, 'b>(
    panel: &'a Panel<'b>,
    report: &SweepReport,
    (title, quantity): (&str, &str),
    of: fn(&Eigenpair) -> f64,
    headroom: f64,
) -> Result<Chart<'a, 'b>, Box<dyn std::error::Error>> {
    let sweep = report.sweep;
    let across = padded(extent(sweep.values.iter().copied()), [0.0, 0.04], 1.0);
    let up = extent(sweep.branches.iter().flatten().flatten().map(|point| of(&point.pair)).chain([0.0]));
    let up = padded(up.clone(), [if up.start < 0.0 { 0.08 } else { 0.0 }, headroom], 1.0);
    let (across_label, up_label) = (tick_label(across.clone()), tick_label(up.clone()));
    let mut chart = frame(panel, title).build_cartesian_2d(across, up)?;
    let mut mesh = chart.configure_mesh();
    mesh.x_desc(report.label).y_desc(quantity).x_label_formatter(&across_label).y_label_formatter(&up_label);
    mesh.label_style(LABEL_FONT).light_line_style(TRANSPARENT).bold_line_style(GRID).draw()?;
    let mut taken: Vec<(i32, i32)> = Vec::new();
    for (index, branch) in sweep.branches.iter().enumerate() {
        let (colour, values) = (COLOURS[index % COLOURS.len()], &sweep.values);
        // Each step takes the style of its end. A gap has none.
        let steps: Vec<(usize, Option<bool>)> = (1..values.len())
            .map(|at| {
                (at, branch[at - 1].as_ref().and(branch[at].as_ref()).map(|point| point.whirl == Some(Whirl::Backward)))
            })
            .collect();
        for stretch in steps.chunk_by(|a, b| a.1 == b.1) {
            let range = stretch[0].0 - 1..=stretch[stretch.len() - 1].0;
            let line: Vec<(f64, f64)> =
                range.filter_map(|at| Some((values[at], of(&branch[at].as_ref()?.pair)))).collect();
            match stretch[0].1 {
                Some(true) => chart.draw_series([DashedPathElement::new(line, 7, 4, colour.stroke_width(2))])?,
                Some(false) => chart.draw_series([PathElement::new(line, colour.stroke_width(2))])?,
                None => chart.draw_series(line.into_iter().map(|point| Circle::new(point, 2, colour.filled())))?,
            };
        }
        let Some(end) =
            shown(sweep, branch).map(|(value, point)| (value, of(&point.pair))).max_by(|a, b| a.0.total_cmp(&b.0))
        else {
            continue;
        };
        let (x, y) = chart.backend_coord(&end);
        let is_free = |offset: &i32| {
            taken.iter().all(|other| (other.0 - x - offset).abs() >= 18 || (other.1 - y).abs() >= NUMBER_SPACING)
        };
        if let Some(offset) = [0, 18].into_iter().find(is_free) {
            taken.push((x + offset, y));
            let number =
                Text::new((index + 1).to_string(), (4 + offset, -6), ("sans-serif", 15).into_font().color(&colour));
            chart.draw_series([EmptyElement::at(end) + number])?;
        }
    }
    Ok(chart)
}

/// The line of this many Hz for each unit of the value, as far as the chart shows it.
fn excitation(chart: &mut Chart, order: f64, slope: f64) -> Drawn {
    let (across, reach) = (chart.x_range(), 0.95 * chart.y_range().end / slope);
    let (first, last) = (across.start.max(-reach), (across.end - 0.04 * (across.end - across.start)).min(reach));
    if first < last {
        let line = [first, 0f64.clamp(first, last), last].map(|value| (value, slope * value.abs()));
        let name = Text::new(format!("{}×", brief(order, 4)), (-20, -16), LABEL_FONT.into_font().color(&EXCITATION));
        chart.draw_series([PathElement::new(line, EXCITATION)])?;
        chart.draw_series([EmptyElement::at(line[2]) + name])?;
    }
    Ok(())
}

fn thresholds(chart: &mut Chart, places: Vec<(f64, f64)>) -> Drawn {
    if !places.is_empty() {
        let marks = chart.draw_series(places.into_iter().map(|place| TriangleMarker::new(place, 7, RED.filled())))?;
        marks.label("change of stability").legend(|(x, y)| TriangleMarker::new((x + 10, y), 7, RED.filled()));
    }
    Ok(())
}

fn whirl_legend<'a, 'b: 'a>(chart: &mut Chart<'a, 'b>, SweepReport { sweep, .. }: &SweepReport) -> Drawn {
    let spins = sweep.branches.iter().flatten().flatten().any(|point| point.whirl.is_some());
    if spins {
        let (nothing, style) = (std::iter::empty::<Circle<(f64, f64), i32>>, BLACK.stroke_width(2));
        chart
            .draw_series(nothing())?
            .label("forward whirl")
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
        chart
            .draw_series(nothing())?
            .label("backward whirl")
            .legend(move |(x, y)| DashedPathElement::new([(x, y), (x + 20, y)], 7, 4, style));
    }
    if spins || !sweep.critical_speeds.is_empty() || !sweep.stability_changes.is_empty() {
        legend(chart, SeriesLabelPosition::UpperLeft)?;
    }
    Ok(())
}
