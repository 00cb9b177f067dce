//! Sends a waveform as one unbroken burst, and leaves the transmitter off whatever happens.

use std::time::{Duration, Instant};

use soapysdr::{ErrorCode, TxStream};

use super::{Backend, LONGEST_SILENCE, TIMEOUT_US, failed};
use crate::Complex32;
use crate::radio::{RadioError, Setup};
use crate::stream::Stop;

/// Seconds of silence that fill the radio's queue before the waveform. It underflows while that is empty.
const LEAD: f64 = 0.05;
/// MTUs of silence after the waveform. The HackRF's driver sends only full buffers and drops its
/// queue when stopped, so it takes more than its 15 buffers and 4 transfers to push the waveform out.
const TAIL_MTUS: usize = 20;
/// The longest wait for a radio to play what it has queued, beyond the time that this should take.
const DRAIN: Duration = Duration::from_millis(100);
/// SOAPY_SDR_END_BURST, which the crate does not export.
const END_BURST: i32 = 1 << 1;

/// A burst in progress.
struct Burst<'a> {
    stream: TxStream<Complex32>,
    stop: &'a Stop,
    written: u64,
    underflows: u32,
    ended: bool,
}

impl Backend {
    /// Sends blocks whose components are within ±1. Returns the number of underflows, each a hole in the waveform.
    pub fn transmit(
        &self,
        setup: &Setup,
        waveform: impl Iterator<Item = Vec<Complex32>>,
        stop: &Stop,
    ) -> Result<u32, RadioError> {
        let mut stream = self.device.tx_stream(&[setup.settings.channel]).map_err(failed("open a stream"))?;
        let mtu = stream.mtu().map_err(failed("open a stream"))?.clamp(1, 1 << 20);
        let silence = vec![Complex32::ZERO; mtu];
        stream.activate(None).map_err(failed("start transmitting"))?;
        let (started, mut burst) =
            (Instant::now(), Burst { stream, stop, written: 0, underflows: 0, ended: false });

        for _ in 0..((LEAD * setup.rate.hz()) as usize).div_ceil(mtu).max(2) {
            burst.write(&silence)?;
        }
        burst.poll(0);
        burst.underflows = 0;
        for block in waveform.take_while(|_| !stop.is_requested()) {
            burst.write(&block)?;
            burst.poll(0);
        }
        let played = Duration::from_secs_f64(setup.rate.duration_of(burst.written).0) + DRAIN;
        for _ in 0..TAIL_MTUS {
            burst.write(&silence)?;
            burst.poll(0);
        }
        burst.end();
        // A radio that ignores the end of a burst now runs dry, which is no fault.
        let (honours_end, so_far) = (self.device.has_hardware_time(None).unwrap_or(false), burst.underflows);
        while started.elapsed() < played && !stop.is_requested() && !burst.poll(5_000) {
            std::thread::sleep(Duration::from_millis(1));
        }
        Ok(if honours_end { burst.underflows } else { so_far })
    }
}

impl Burst<'_> {
    /// Writes all of `samples`, however the driver splits them, unless a stop is requested.
    fn write(&mut self, mut samples: &[Complex32]) -> Result<(), RadioError> {
        let mut last_taken = Instant::now();
        while !samples.is_empty() && !self.stop.is_requested() {
            match self.stream.write(&[samples], None, false, TIMEOUT_US) {
                Ok(count @ 1..) => {
                    samples = &samples[count.min(samples.len())..];
                    self.written += count as u64;
                    last_taken = Instant::now();
                }
                _ if last_taken.elapsed() > LONGEST_SILENCE => return Err(RadioError::Silent),
                Err(error) if error.code == ErrorCode::Underflow => self.underflows += 1,
                Err(error) if error.code != ErrorCode::Timeout => return Err(failed("transmit")(error)),
                _ => {}
            }
        }
        Ok(())
    }

    /// Counts the underflows that the radio has reported. Returns whether it has played the end of the burst.
    fn poll(&mut self, timeout_us: i64) -> bool {
        // The bound keeps a driver that always reports an underflow from holding this up.
        for _ in 0..64 {
            let mut flags = 0;
            match self.stream.read_status(&mut 0, &mut flags, &mut 0, timeout_us).map_err(|error| error.code)
            {
                Err(ErrorCode::Underflow) => self.underflows += 1,
                outcome => return outcome.is_ok() && flags & END_BURST != 0,
            }
        }
        false
    }

    /// Marks the end on one last sample, which no driver can split.
    fn end(&mut self) {
        if !std::mem::replace(&mut self.ended, true) {
            let _ = (0..4)
                .any(|_| matches!(self.stream.write(&[&[Complex32::ZERO]], None, true, TIMEOUT_US), Ok(1..)));
        }
    }
}

impl Drop for Burst<'_> {
    /// The stream deactivates itself after this.
    fn drop(&mut self) {
        self.end();
    }
}
