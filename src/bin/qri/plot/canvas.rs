//! What all plots share.

use std::error::Error;
use std::io::{self, Write};
use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::report::number;

pub type Panel<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub type Drawn = Result<(), Box<dyn Error>>;

/// Okabe and Ito's colours, which stay distinct with colour blindness.
pub const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];
pub const GRID: RGBColor = RGBColor(225, 225, 225);
pub const TITLE_FONT: (&str, u32) = ("sans-serif", 22);
pub const LABEL_FONT: (&str, u32) = ("sans-serif", 16);

pub fn svg(out: &mut dyn Write, size: (u32, u32), draw: impl FnOnce(&Panel) -> Drawn) -> io::Result<()> {
    let mut text = String::new();
    let render = |page: Panel| -> Drawn {
        page.fill(&WHITE)?;
        draw(&page)?;
        Ok(page.present()?)
    };
    render(SVGBackend::with_string(&mut text, size).into_drawing_area())
        .map_err(|cause| io::Error::other(cause.to_string()))?;
    out.write_all(text.as_bytes())
}

pub fn frame<'a, 'b>(panel: &'a Panel<'b>, title: &str) -> ChartBuilder<'a, 'static, SVGBackend<'b>> {
    let mut builder = ChartBuilder::on(panel);
    builder.caption(title, TITLE_FONT).margin(12).margin_right(28).x_label_area_size(46).y_label_area_size(84);
    builder
}

pub fn extent(values: impl Iterator<Item = f64>) -> Range<f64> {
    values.fold(f64::INFINITY..f64::NEG_INFINITY, |range, value| range.start.min(value)..range.end.max(value))
}

/// The range with these shares of its length added below and above. One of no length is taken as `instead` long.
pub fn padded(range: Range<f64>, [below, above]: [f64; 2], instead: f64) -> Range<f64> {
    let length = Some(range.end - range.start).filter(|&length| length > 0.0).unwrap_or(instead);
    range.start - below * length..range.end + above * length
}

/// Labels with enough digits to tell the ticks of `range` apart.
pub fn tick_label(range: Range<f64>) -> impl Fn(&f64) -> String {
    let length = range.end - range.start;
    let digits = (range.start.abs().max(range.end.abs()) / length).log10().clamp(0.0, 12.0) as usize + 3;
    move |&tick| number::brief(if tick.abs() < 1e-9 * length { 0.0 } else { tick }, digits)
}

pub fn legend<'a, 'b: 'a, Axes: CoordTranslate>(
    chart: &mut ChartContext<'a, SVGBackend<'b>, Axes>,
    corner: SeriesLabelPosition,
) -> Drawn {
    let mut legend = chart.configure_series_labels();
    legend.position(corner).label_font(LABEL_FONT).background_style(WHITE.mix(0.85));
    Ok(legend.border_style(GRID).draw()?)
}
