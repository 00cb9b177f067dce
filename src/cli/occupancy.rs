//! Listens for another device's field (NFCIP-1 11.1.1, NFCIP-2 clause 7).

use std::time::Duration;

use nfcscope::{Complex32, Hertz};
use nfcscope_dsp::Periodogram;

use crate::radio::Setup;

/// How long to listen. The standards ask for T_IDT + n × T_RFW, at most 0.42 ms (NFCIP-1 11.1.1,
/// NFCIP-2 clause 9); this also outlasts a reader's field reset of about 5 ms.
pub const LISTEN: Duration = Duration::from_millis(20);
/// A line counts as a field from this power, -50 dBFS, and this far above the noise in its bin. The
/// standards' threshold is a field strength, which a coil of unknown size cannot measure.
const FIELD_POWER: f32 = 1e-5;
const FIELD_OVER_NOISE: f32 = 100.0;
/// How far from 13.56 MHz that line may be: the carrier's tolerance and the radio's error.
const FIELD_REACH: Hertz = Hertz(15e3);

/// The level in dBFS of a field that is on anywhere in these I and Q values.
pub fn field_in(values: &[f32], setup: &Setup) -> Option<f32> {
    // At 2 442 MHz anything in the channel counts, since the band is shared (MSIP-1 11.2).
    let reach = if setup.centre.0 > 1e9 { Hertz(5e6) } else { FIELD_REACH };
    let mut spectrum = Periodogram::new(setup.rate);
    bytemuck::cast_slice::<_, Complex32>(values).chunks_exact(spectrum.power().len()).find_map(|segment| {
        spectrum.process(segment);
        let (_, power) = spectrum.line(setup.offset, reach);
        (power > FIELD_POWER.max(FIELD_OVER_NOISE * spectrum.noise())).then(|| 10.0 * power.log10())
    })
}
