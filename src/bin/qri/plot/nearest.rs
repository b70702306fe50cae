//! The convergence of runs, and the eigenvalues nearest a shift.

use std::io::{self, Write};
use std::ops::Range;

use plotters::element::DashedPathElement;
use plotters::prelude::*;
use qri::{Complex64, Solution, Step};

use super::canvas::{COLOURS, Drawn, GRID, LABEL_FONT, Panel, extent, frame, legend, svg, tick_label};

/// One run's convergence, beside its eigenvalues and the shift.
pub fn nearest(out: &mut dyn Write, solution: &Solution) -> io::Result<()> {
    svg(out, (1160, 520), |page| {
        let (left, right) = page.split_horizontally(600);
        let run = (format!("method {}", solution.settings.method), solution);
        draw_convergence(&left, "Convergence", &[run])?;
        draw_spectrum(&right, solution)
    })
}

/// The convergence of several labelled runs.
pub fn convergence(out: &mut dyn Write, title: &str, runs: &[(String, &Solution)]) -> io::Result<()> {
    svg(out, (760, 520), |page| draw_convergence(page, title, runs))
}

/// (step, log₁₀ of the largest error), for the steps that have one.
fn error_curve(history: &[Step]) -> Vec<(usize, f64)> {
    const FLOOR: f64 = 1e-18;
    let known = history.iter().filter(|step| step.max_backward_error.is_finite());
    known.map(|step| (step.iteration, step.max_backward_error.max(FLOOR).log10())).collect()
}

fn draw_convergence(panel: &Panel, title: &str, runs: &[(String, &Solution)]) -> Drawn {
    let curves: Vec<_> = runs.iter().map(|(_, run)| error_curve(&run.history)).collect();
    let tolerance = runs.first().map_or(0.0, |(_, run)| run.settings.tol.log10());
    let steps = curves.iter().flatten().map(|point| point.0).max().unwrap_or(0) + 1;
    let errors = extent(curves.iter().flatten().map(|point| point.1).chain([tolerance]));
    let mut chart =
        frame(panel, title).build_cartesian_2d(0..steps, errors.start.floor() - 1.0..errors.end.ceil() + 1.0)?;
    chart
        .configure_mesh()
        .x_desc("outer step")
        .y_desc("largest backward error of the wanted pairs")
        .y_label_formatter(&|power| if power.fract() == 0.0 { format!("1e{}", power + 0.0) } else { String::new() })
        .label_style(LABEL_FONT)
        .light_line_style(TRANSPARENT)
        .bold_line_style(GRID)
        .draw()?;
    for (index, ((label, _), curve)) in runs.iter().zip(curves).enumerate() {
        // Runs often coincide, so each line is thinner than the one it covers.
        let style = COLOURS[index % COLOURS.len()].stroke_width((runs.len() - index).min(5) as u32 + 1);
        chart.draw_series(curve.last().map(|&end| Circle::new(end, 4, style.filled())))?;
        chart
            .draw_series(LineSeries::new(curve, style))?
            .label(label)
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
    }
    let line = DashedLineSeries::new([(0, tolerance), (steps, tolerance)], 6, 4, BLACK.into());
    chart
        .draw_series(line)?
        .label("tolerance")
        .legend(|(x, y)| DashedPathElement::new([(x, y), (x + 20, y)], 6, 4, BLACK));
    legend(&mut chart, SeriesLabelPosition::UpperRight)
}

fn draw_spectrum(panel: &Panel, solution: &Solution) -> Drawn {
    let shift = solution.settings.shift;
    let values = |converged: bool| {
        let pairs =
            solution.pairs.iter().filter(move |pair| pair.converged == converged && pair.eigenvalue.is_finite());
        pairs.map(|pair| (pair.eigenvalue.re, pair.eigenvalue.im))
    };
    let (across, up) = window(values(true).chain(values(false)).map(|(re, im)| Complex64::new(re, im)), shift);
    let (across_label, up_label) = (tick_label(across.clone()), tick_label(up.clone()));
    let mut chart = frame(panel, "Eigenvalues").build_cartesian_2d(across, up)?;
    chart
        .configure_mesh()
        .x_desc("real part")
        .y_desc("imaginary part")
        .x_labels(6)
        .y_labels(6)
        .x_label_formatter(&across_label)
        .y_label_formatter(&up_label)
        .label_style(LABEL_FONT)
        .light_line_style(TRANSPARENT)
        .bold_line_style(GRID)
        .draw()?;
    let kinds = [(true, "converged", COLOURS[0].filled()), (false, "not converged", COLOURS[1].stroke_width(2))];
    for (converged, label, style) in kinds.into_iter().filter(|kind| values(kind.0).next().is_some()) {
        let dots = chart.draw_series(values(converged).map(|point| Circle::new(point, 4, style)))?;
        dots.label(label).legend(move |(x, y)| Circle::new((x + 10, y), 4, style));
    }
    let cross = chart.draw_series([Cross::new((shift.re, shift.im), 5, BLACK.stroke_width(2))])?;
    cross.label("shift").legend(|(x, y)| Cross::new((x + 10, y), 5, BLACK.stroke_width(2)));
    legend(&mut chart, SeriesLabelPosition::UpperRight)
}

/// Axis ranges around the values and the shift, with room at the top for the legend.
fn window(values: impl Iterator<Item = Complex64> + Clone, shift: Complex64) -> (Range<f64>, Range<f64>) {
    let points = values.chain([shift]);
    let [across, up] = [extent(points.clone().map(|z| z.re)), extent(points.map(|z| z.im))];
    let span = (across.end - across.start).max(up.end - up.start).max(1e-6 * shift.norm());
    let span = if span > 0.0 { span } else { 1.0 };
    let padded = |range: Range<f64>, above: f64| {
        // Each axis has its own scale, so that light damping shows, but rounding noise is not magnified.
        let length = range.end - range.start;
        let length = if length > 1e-6 * span { length } else { span };
        range.start - 0.1 * length..range.end + above * length
    };
    (padded(across, 0.1), padded(up, 0.3))
}
