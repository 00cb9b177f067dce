//! The thread that reads a radio. It never waits for anything else: when there is no room for
//! samples, it drops them and says so.

use std::time::{Duration, Instant};

use bytemuck::Pod;
use num_complex::Complex;
use soapysdr::{ErrorCode, Format, RxStream, StreamSample};

use super::{Backend, LONGEST_SILENCE, TIMEOUT_US, failed};
use crate::radio::clock::LossClock;
use crate::radio::{RadioError, Setup};
use crate::stream::{Chunk, End, Feed, SampleFormat, Stop, Stream, Watchdog};
use crate::{Encoding, Layout, Skip};

/// Reads are gathered into blocks of at least this many seconds.
const BLOCK: f64 = 0.005;
/// The most bytes that wait for the decoder: 1.6 s of a HackRF's full rate.
const BACKLOG: usize = 64 << 20;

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
        let mut stream = self
            .device
            .rx_stream::<Complex<T>>(&[setup.settings.channel])
            .map_err(failed("open a stream"))?;
        let mtu = stream.mtu().map_err(failed("open a stream"))?.clamp(1, 1 << 20);
        stream.activate(None).map_err(failed("start receiving"))?;
        let format = SampleFormat { rate: setup.rate, layout: Layout::Iq, encoding };
        let block_bytes = format.sample_size() * (BLOCK * setup.rate.hz()) as usize;
        let blocks = (BACKLOG / block_bytes.max(mtu * format.sample_size())).max(4);
        let flag = stop.clone();
        let watchdog = Watchdog {
            timeout: LONGEST_SILENCE + Duration::from_millis(400),
            error: || RadioError::Silent.into(),
        };
        Ok(Stream::spawn(format, blocks, stop, Some(watchdog), move |feed| {
            let mut outbox = Outbox {
                feed,
                format,
                block_bytes,
                unmade: blocks,
                filling: None,
                held: Vec::new(),
                lost: None,
            };
            let mut clock = LossClock::new(format.rate);
            let end = read(&mut stream, mtu, &mut clock, &mut outbox, &flag);
            if clock.is_settling() {
                // Its length will never be known, but nothing may be joined across it.
                outbox.lose(Skip::Estimated(mtu as u64));
            }
            outbox.flush();
            let _ = outbox.feed.chunks.send(Err(end));
            // The consumer waits for the feed to close, which must come after the radio has stopped.
            drop(stream);
        }))
    }
}

fn read<T: Pod>(
    stream: &mut RxStream<Complex<T>>,
    mtu: usize,
    clock: &mut LossClock,
    outbox: &mut Outbox,
    stop: &Stop,
) -> End
where
    Complex<T>: StreamSample,
{
    // Asking for exactly the MTU keeps the HackRF's driver from dropping half a read at an overflow.
    let mut buffer = vec![<Complex<T> as bytemuck::Zeroable>::zeroed(); mtu];

    let started = Instant::now();
    let mut last_heard = started;
    while !stop.is_requested() {
        match stream.read(&mut [&mut buffer], TIMEOUT_US).map_err(|error| error.code) {
            Ok(count @ 1..) => {
                last_heard = Instant::now();
                if let Some(skip) = clock.note_read(count, stream.time_ns(), last_heard - started) {
                    outbox.lose(skip);
                }
                outbox.push(bytemuck::cast_slice(&buffer[..count.min(mtu)]), clock.is_settling());
            }
            _ if last_heard.elapsed() > LONGEST_SILENCE => return End::Failed(RadioError::Silent.into()),
            Err(ErrorCode::Overflow | ErrorCode::Corruption) => {
                outbox.seal(clock.is_settling());
                clock.note_overflow(started.elapsed());
            }
            // Some drivers return at once when the radio is gone.
            _ => std::thread::sleep(Duration::from_micros(200)),
        }
    }
    End::Stopped
}

/// Gathers reads into blocks and sends them on.
struct Outbox {
    feed: Feed,
    format: SampleFormat,
    block_bytes: usize,
    /// Blocks that may yet be allocated. One is made only when none is spare, so memory follows the backlog.
    unmade: usize,
    filling: Option<Vec<u8>>,
    /// Blocks that wait until the loss before them has been measured.
    held: Vec<Vec<u8>>,
    /// A loss that goes out before the next block.
    lost: Option<Skip>,
}

impl Outbox {
    fn push(&mut self, bytes: &[u8], hold: bool) {
        if !hold {
            std::mem::take(&mut self.held).into_iter().for_each(|block| self.send(block));
        }
        let Some(mut block) = self.filling.take().or_else(|| self.empty_block()) else {
            return self.add_loss(Skip::Lost((bytes.len() / self.format.sample_size()) as u64));
        };
        block.extend_from_slice(bytes);
        let full = block.len() >= self.block_bytes;
        self.filling = Some(block);
        if full {
            self.seal(hold);
        }
    }

    fn empty_block(&mut self) -> Option<Vec<u8>> {
        let mut block = self.feed.spare.try_recv().ok().or_else(|| {
            self.unmade = self.unmade.checked_sub(1)?;
            Some(Vec::new())
        })?;
        block.clear();
        Some(block)
    }

    /// Closes the block being filled.
    fn seal(&mut self, hold: bool) {
        match self.filling.take() {
            Some(block) if hold => self.held.push(block),
            Some(block) => self.send(block),
            None => {}
        }
    }

    /// Notes a loss before the held blocks, or if there are none, before the next read.
    fn lose(&mut self, skip: Skip) {
        self.seal(matches!(skip, Skip::Estimated(_)));
        self.add_loss(skip);
    }

    fn add_loss(&mut self, skip: Skip) {
        self.lost = Some(match (self.lost, skip) {
            (None, skip) => skip,
            (Some(Skip::Lost(before)), Skip::Lost(more)) => Skip::Lost(before + more),
            (Some(before), more) => Skip::Estimated(before.samples() + more.samples()),
        });
    }

    fn send(&mut self, block: Vec<u8>) {
        // The channel has a place for every block and skip, so this fails only when the consumer has gone.
        for chunk in self.lost.take().map(Chunk::Skip).into_iter().chain([Chunk::Samples(block)]) {
            let _ = self.feed.chunks.try_send(Ok(chunk));
        }
    }

    /// Sends everything that is left.
    fn flush(&mut self) {
        self.seal(true);

        std::mem::take(&mut self.held).into_iter().for_each(|block| self.send(block));
        if let Some(skip) = self.lost.take() {
            let _ = self.feed.chunks.try_send(Ok(Chunk::Skip(skip)));
        }
    }
}
