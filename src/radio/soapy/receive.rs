//! The thread that reads a radio and moves its gain. It never waits for anything else.

use std::time::{Duration, Instant};

use bytemuck::Pod;
use num_complex::Complex;
use soapysdr::{ErrorCode, Format, RxStream, StreamSample};

use super::gains::Port;
use super::outbox::Outbox;
use super::{Backend, LONGEST_SILENCE, TIMEOUT_US, failed};
use crate::radio::agc::Agc;
use crate::radio::clock::LossClock;
use crate::radio::knob::GainKnob;
use crate::radio::rate_check::RateCheck;
use crate::radio::stages::Stages;
use crate::radio::{GainControl, RadioError, Setup};
use crate::stream::{End, SampleFormat, Stop, Stream, Watchdog};
use crate::{Encoding, GainNotice, Hertz, Layout, Skip};

/// Seconds for a new gain to settle and to pass the radio's filters and buffers, beyond the backlog and one read.
const GAIN_TRANSIT: f64 = 0.01;

impl Backend {
    /// Starts receiving in the radio's own sample format.
    pub fn receive(&self, setup: &Setup, stop: &Stop) -> Result<Stream, RadioError> {
        match self.device.native_stream_format(setup.direction.into(), setup.settings.channel) {
            Ok((Format::CS8, _)) => self.start::<i8>(setup, Encoding::I8, stop),
            // With a smaller full scale, clipping would go unseen.
            Ok((Format::CS16, 32767.0..)) => self.start::<i16>(setup, Encoding::I16, stop),
            _ => self.start::<f32>(setup, Encoding::F32, stop),
        }
    }

    fn start<T: Pod + Send>(
        &self,
        setup: &Setup,
        encoding: Encoding,
        stop: &Stop,
    ) -> Result<Stream, RadioError>
    where
        Complex<T>: StreamSample,
    {
        let format = SampleFormat { rate: setup.rate, layout: Layout::Iq, encoding };
        let gain = Some(self.gain(setup, format)?);
        let mut stream = self
            .device
            .rx_stream::<Complex<T>>(&[setup.settings.channel])
            .map_err(failed("open a stream"))?;
        let mtu = stream.mtu().map_err(failed("open a stream"))?.clamp(1, 1 << 20);
        stream.activate(None).map_err(failed("start receiving"))?;
        let (blocks, flag) = (Outbox::blocks(format, mtu), stop.clone());
        let (clock, rate) = (LossClock::new(format.rate, self.profile.clock), RateCheck::new(format.rate));
        let watchdog = Watchdog {
            timeout: LONGEST_SILENCE + Duration::from_millis(400),
            error: || RadioError::Silent.into(),
        };
        Ok(Stream::spawn(format, blocks, stop, Some(watchdog), move |feed| {
            let (outbox, transit) =
                (Outbox::new(feed, format, blocks), (GAIN_TRANSIT * format.rate.hz()) as u64);
            let mut reader =
                Reader { outbox, clock, rate, gain, transit: transit + mtu as u64, started: Instant::now() };
            let end = reader.read(&mut stream, mtu, &flag);
            if reader.clock.is_settling() {
                // Its length will never be known, but nothing may be joined across it.
                reader.outbox.lose(Skip::Estimated(mtu as u64));
            }
            reader.outbox.finish(end);
            // The consumer waits for the feed to close, which must come after the radio has stopped.
            drop((stream, reader.gain.take()));
        }))
    }

    fn gain(&self, setup: &Setup, format: SampleFormat) -> Result<Gain, RadioError> {
        let (port, stages) = (self.port(setup.direction, setup.settings.channel), setup.stages.clone());
        let is_automatic = setup.gain_control == GainControl::Automatic;
        // An earlier stream may have moved them.
        stages
            .0
            .iter()
            .filter(|stage| is_automatic && stage.is_automatic)
            .try_for_each(|stage| port.set(stage))?;
        let tuned = Hertz(setup.centre.0 + setup.settings.upconverter.unwrap_or_default().0);
        let agc = is_automatic.then(|| Agc::new(format, setup.offset, tuned));
        Ok(Gain { agc, knob: setup.knob.clone(), port, stages, db_per_unit: self.profile.db_per_unit })
    }
}

struct Gain {
    /// While the gain is automatic.
    agc: Option<Agc>,
    knob: GainKnob,
    port: Port,
    stages: Stages,
    db_per_unit: f64,
}

impl Gain {
    /// The change that is wanted after these samples, in dB.
    fn wanted(&mut self, bytes: &[u8]) -> Option<f32> {
        let Some(db) = self.knob.take() else { return self.agc.as_mut()?.process(bytes) };
        self.agc = None;
        Some(db as f32)
    }

    /// Changes the gain by about `db`, and returns by how much it did.
    fn shift(&mut self, db: f32) -> Result<f64, RadioError> {
        let before = self.stages.clone();
        let moved = self.stages.shift(f64::from(db) / self.db_per_unit);
        let mut changed =
            self.stages.0.iter().zip(&before.0).filter(|(stage, before)| stage.value != before.value);
        changed.try_for_each(|(stage, _)| self.port.set(stage))?;
        Ok(moved * self.db_per_unit)
    }
}

struct Reader {
    outbox: Outbox,
    clock: LossClock,
    rate: RateCheck,
    gain: Option<Gain>,
    /// The samples that a new gain may take to show, beyond the backlog.
    transit: u64,
    started: Instant,
}

impl Reader {
    fn read<T: Pod>(&mut self, stream: &mut RxStream<Complex<T>>, mtu: usize, stop: &Stop) -> End
    where
        Complex<T>: StreamSample,
    {
        // Asking for exactly the MTU keeps the HackRF's driver from dropping half a read at an overflow.
        let mut buffer = vec![<Complex<T> as bytemuck::Zeroable>::zeroed(); mtu];
        let mut last_heard = self.started;
        while !stop.is_requested() {
            match stream.read(&mut [&mut buffer], TIMEOUT_US).map_err(|error| error.code) {
                Ok(count @ 1..) => {
                    last_heard = Instant::now();
                    let (count, now) = (count.min(mtu), last_heard - self.started);
                    if let Some(skip) = self.clock.note_read(count, stream.time_ns(), now) {
                        self.outbox.lose(skip);
                        self.rate.restart();
                    }
                    self.rate
                        .note_read(count, now)
                        .into_iter()
                        .for_each(|rate| self.outbox.report_rate(rate));
                    let bytes = bytemuck::cast_slice(&buffer[..count]);
                    let adjusted = self.adjust_gain(bytes, count);
                    self.outbox.push(bytes, self.clock.is_settling());
                    if let Err(error) = adjusted {
                        return End::Failed(error.into());
                    }
                }
                _ if last_heard.elapsed() > LONGEST_SILENCE => return End::Failed(RadioError::Silent.into()),
                Err(ErrorCode::Overflow | ErrorCode::Corruption) => {
                    self.outbox.seal(self.clock.is_settling());
                    self.clock.note_overflow(self.started.elapsed());
                    self.rate.restart();
                }
                // Some drivers return at once when the radio is gone.
                _ => std::thread::sleep(Duration::from_micros(200)),
            }
        }
        End::Stopped
    }

    /// The driver's buffers cover the few milliseconds that this takes. Until a loss has been measured the backlog is
    /// not known, and so the gain waits.
    fn adjust_gain(&mut self, bytes: &[u8], count: usize) -> Result<(), RadioError> {
        let Some(gain) = self.gain.as_mut().filter(|_| !self.clock.is_settling()) else { return Ok(()) };
        let Some(wanted) = gain.wanted(bytes) else { return Ok(()) };
        let moved = gain.shift(wanted)?;
        let within = self.clock.backlog(self.started.elapsed()) + self.transit;
        gain.agc.iter_mut().for_each(|agc| agc.wait(within));
        if moved != 0.0 {
            self.outbox.expect_gain(GainNotice::new(moved.round() as i32, count as u64 + within));
        }
        Ok(())
    }
}
