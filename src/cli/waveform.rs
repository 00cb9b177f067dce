//! The samples that `transmit` sends, made ahead of the radio on a thread of their own.

use std::path::PathBuf;
use std::time::Duration;

use crossbeam_channel::Sender as Outbox;
use nfcscope::capture::{Block, CaptureError, Format, Reader};
use nfcscope::{Channel, Complex32, Hertz, Impairments, SampleRate, Script, Seconds, Transmitter};
use nfcscope_dsp::{CarrierSearch, Mixer, Planar, Resampler, mend};

use super::{Failure, input};

/// Samples per block.
pub const BLOCK: usize = 1 << 14;
/// The carrier's amplitude as a share of full scale, which leaves room for overshoot.
pub const CARRIER: f32 = 0.8;
/// The length of the filter that brings a capture to the radio's rate.
const FILTER_SPAN: usize = 16;
/// Bare carrier on each side of the part of a script that repeats, so that the joins are seamless.
pub const JOIN: f64 = 50e-6;

pub enum Material {
    Frames(Script),
    Capture { path: PathBuf, format: Option<Format>, rate: Option<SampleRate> },
}

pub struct Programme {
    pub material: Material,
    /// How many times to send it; 0 is for ever.
    pub repeat: u64,
    /// The time between one sending and the next.
    pub interval: Duration,
}

/// Why making samples ends early.
enum Halt {
    /// The radio takes no more.
    Unwanted,
    Failed(Failure),
}

impl Programme {
    /// Sends blocks with the carrier at `offset`, until the programme ends or nobody takes them.
    pub fn produce(
        &self,
        rate: SampleRate,
        offset: Hertz,
        blocks: Outbox<Vec<Complex32>>,
    ) -> Result<(), Failure> {
        let mut impairments = Impairments::default();
        impairments.offset = offset;
        let mut line = Line { rate, shift: Channel::new(rate, impairments), block: Vec::new(), blocks };
        let rounds = (1..).take_while(|&round| self.repeat == 0 || round <= self.repeat);
        let outcome = rounds
            .into_iter()
            .try_for_each(|round| self.send_once(&mut line, round == 1, round == self.repeat));
        match outcome.and_then(|()| line.flush()) {
            Err(Halt::Failed(failure)) => Err(failure),
            Ok(()) | Err(Halt::Unwanted) => Ok(()),
        }
    }

    fn send_once(&self, line: &mut Line, first: bool, last: bool) -> Result<(), Halt> {
        let (mut idle, interval) = (Complex32::ZERO, self.interval.as_secs_f64());
        let mut pause = line.samples(Seconds(interval));
        match &self.material {
            Material::Frames(script) => {
                let (mut from, mut to) = (0, usize::MAX);
                // The field stays up between rounds, since after a break it would have to listen again.
                if let Some(span) = script.passive_span() {
                    (idle, pause) = (CARRIER.into(), line.samples(Seconds(interval - 2.0 * JOIN)));
                    from = if first { from } else { line.samples(Seconds(span.start.0 - JOIN)) };
                    to = if last { to } else { line.samples(Seconds(span.end.0 + JOIN)) };
                }
                line.send(
                    Transmitter::new(script.clone(), line.rate)
                        .flatten()
                        .take(to)
                        .skip(from)
                        .map(|sample| sample * CARRIER),
                )?;
            }
            Material::Capture { path, format, rate } => {
                let reader = input::reopen(path, *format, *rate).map_err(Halt::Failed)?;
                play(reader, line, &|error| Halt::Failed(Failure::of_file(input::name(path), error)))?;
            }
        }
        line.send(std::iter::repeat_n(idle, if last { 0 } else { pause }))
    }
}

/// Plays a capture with its carrier moved to 0 Hz. As recorded it may be megahertz away, outside the band that NFC may use.
fn play(mut reader: Reader, line: &mut Line, failure: &dyn Fn(CaptureError) -> Halt) -> Result<(), Halt> {
    let (rate, channels) = (reader.rate(), reader.layout().channels());
    let (mut search, mut mixer) = (CarrierSearch::new(rate), Mixer::new(rate));
    let mut resamplers = [(); 2].map(|()| Resampler::new(rate, line.rate, FILTER_SPAN));
    let (mut bytes, mut values, len) = (Vec::new(), Vec::new(), search.block_len() * channels);
    loop {
        let next = reader.read(&mut bytes).map_err(failure)?;
        if next == Block::Samples {
            reader.encoding().decode(&bytes, &mut values);
        }
        let ready = if next == Block::Samples { values.len() - values.len() % len } else { values.len() };
        mend(&mut values[..ready], channels);
        let (mut mixed, mut out) = (Planar::default(), Planar::default());
        for block in values.drain(..ready).as_slice().chunks(len) {
            let samples: Vec<_> = block
                .chunks(channels)
                .map(|sample| Complex32::new(sample[0], *sample.get(1).unwrap_or(&0.0)))
                .collect();
            mixer.tune(search.process(&samples));
            mixer.process(&samples, &mut mixed);
        }
        resamplers[0].process(&mixed.i, &mut out.i);
        resamplers[1].process(&mixed.q, &mut out.q);
        let last = out.i.last().zip(out.q.last()).map_or(Complex32::ZERO, |(&i, &q)| Complex32::new(i, q));
        line.send(out.i.iter().zip(&out.q).map(|(&i, &q)| Complex32::new(i, q)))?;
        match next {
            Block::Samples => {}
            // Nothing happened in a stretch that was left out, so the field stays as it was.
            Block::Skip(skip) => {
                line.send(std::iter::repeat_n(last, line.samples(rate.duration_of(skip.samples()))))?
            }
            _ => return Ok(()),
        }
    }
}

/// Gathers samples into blocks for the radio.
struct Line {
    rate: SampleRate,
    shift: Channel,
    block: Vec<Complex32>,
    blocks: Outbox<Vec<Complex32>>,
}

impl Line {
    fn samples(&self, time: Seconds) -> usize {
        (time.0 * self.rate.hz()).round() as usize
    }

    fn send(&mut self, mut samples: impl Iterator<Item = Complex32>) -> Result<(), Halt> {
        loop {
            self.block.extend(samples.by_ref().take(BLOCK - self.block.len()));
            if self.block.len() < BLOCK {
                return Ok(());
            }
            self.flush()?;
        }
    }

    fn flush(&mut self) -> Result<(), Halt> {
        let mut block = std::mem::replace(&mut self.block, Vec::with_capacity(BLOCK));
        self.shift.process(&mut block);
        // The HackRF's driver lets larger values wrap round.
        bytemuck::cast_slice_mut::<_, f32>(&mut block)
            .iter_mut()
            .for_each(|value| *value = value.clamp(-1.0, 1.0));
        self.blocks.send(block).map_err(|_| Halt::Unwanted)
    }
}
