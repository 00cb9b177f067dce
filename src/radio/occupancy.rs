//! Listens for another device's field (NFCIP-1 11.1.1, NFCIP-2 clause 7).

use std::time::Duration;

use nfcscope_dsp::Periodogram;

use super::{Direction, Radio, RadioError, Settings, Setup};
use crate::stream::{Chunk, End, Stop};
use crate::{Complex32, Hertz};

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

/// Initial RF collision avoidance, on the radio that is about to transmit.
pub fn avoid_collision(radio: &Radio, transmitter: &Setup) -> Result<(), RadioError> {
    // The gains, the port and the offset that the user gave are the transmitter's.
    let frequency = Some(Hertz(transmitter.centre.0 + transmitter.offset.0));
    let listening = Settings { frequency, ..Settings::default() }.beside(transmitter);
    let setup = radio.configure(Direction::Receive, &listening)?;
    let (mut stream, mut values) = (radio.receive(&setup, &Stop::default())?, Vec::new());
    stream.limit(LISTEN);
    loop {
        match stream.next() {
            Ok(Chunk::Samples(block)) => stream.format.encoding.decode(&block, &mut values),
            Ok(Chunk::Skip(_)) => {}
            // That is the only way in which a stream from a radio fails.
            Err(End::Failed(_)) => return Err(RadioError::Silent),
            Err(_) => break,
        }
    }
    drop(stream);
    if let Some(level_dbfs) = field_in(&values, &setup) {
        return Err(RadioError::Occupied(level_dbfs));
    }
    if !radio.is_full_duplex(listening.channel) {
        // Its one tuner has been moved for listening.
        radio.configure(Direction::Transmit, &transmitter.settings)?;
    }
    Ok(())
}
