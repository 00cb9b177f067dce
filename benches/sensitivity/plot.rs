//! One small chart for each mode.

use std::error::Error;
use std::path::Path;

use plotters::prelude::*;

use super::Sweep;

const COLUMNS: usize = 5;
const LOWEST: f64 = 0.01;

pub fn draw(sweeps: &[Sweep], path: &Path) -> Result<(), Box<dyn Error>> {
    let rows = sweeps.len().div_ceil(COLUMNS);
    let page = SVGBackend::new(path, (200 * COLUMNS as u32, 150 * rows as u32 + 30)).into_drawing_area();
    page.fill(&WHITE)?;
    let title =
        "Frame error rate against Eb/N0 in dB. Black: ideal. Blue: measured. Orange: measured, with repair";
    let panels = page.titled(title, ("sans-serif", 18))?.split_evenly((rows, COLUMNS));
    for (sweep, panel) in sweeps.iter().zip(panels) {
        let first = sweep.plain[1].0.ceil();
        let mut chart = ChartBuilder::on(&panel)
            .caption(&sweep.name, ("sans-serif", 15))
            .margin(6)
            .x_label_area_size(18)
            .y_label_area_size(32)
            .build_cartesian_2d(first..first + 8.0, (LOWEST..1.0).log_scale())?;
        chart
            .configure_mesh()
            .x_labels(5)
            .y_labels(3)
            .max_light_lines(0)
            .x_label_formatter(&|db| format!("{db:.0}"))
            .draw()?;
        for (curve, colour) in [
            (&sweep.theory, BLACK),
            (&sweep.repaired, RGBColor(230, 130, 0)),
            (&sweep.plain, RGBColor(0, 90, 200)),
        ] {
            // Lines are cut where they leave the chart, which takes points between the measured ones.
            let between = curve.windows(2).flat_map(|pair| {
                let [(x0, y0), (x1, y1)] =
                    [pair[0], pair[1]].map(|(db, errors)| (db, errors.max(0.1 * LOWEST)));
                let steps = ((x1 - x0) * 10.0).round() as u32;
                (0..=steps)
                    .map(move |n| f64::from(n) / f64::from(steps))
                    .map(move |share| (x0 + share * (x1 - x0), y0 * (y1 / y0).powf(share)))
            });
            let inside =
                between.filter(|(db, errors)| (first..=first + 8.0).contains(db) && *errors >= LOWEST);
            chart.draw_series(LineSeries::new(inside, colour.stroke_width(2)))?;
        }
    }
    Ok(page.present()?)
}
