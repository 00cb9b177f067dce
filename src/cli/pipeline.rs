//! Runs the source, the receiver and the output on a thread each, joined by bounded channels.

use std::io;
use std::thread::{self, JoinHandle};

use crossbeam_channel::{Receiver as Inbox, Sender as Outbox, bounded};
use nfcscope::capture::{CaptureError, Reader};
use nfcscope::{Encoding, Event, Receiver, Seconds};

/// Blocks of samples in flight. They go round and are filled again, so nothing is allocated on the way.
const BLOCKS: usize = 4;
/// Batches of events that may wait for a slow output before the receiver waits too.
const BATCHES: usize = 64;
/// Bytes converted at a time, so that the values are still in the cache when the receiver takes them.
const PIECE: usize = 8 << 10;

/// What is known once the source has ended.
pub struct Ending {
    pub duration: Seconds,
    pub unusable_values: u64,
    /// Whether the capture was cut short, or the error that ended it.
    pub cut_short: Result<bool, CaptureError>,
}

/// Decodes `reader` and hands each batch of events to `output`. Everything before a read error is
/// still delivered. An error from `output` returns at once, since the source may be a pipe that never ends.
pub fn run(reader: Reader, mut output: impl FnMut(&[Event]) -> io::Result<()>) -> io::Result<Ending> {
    let (rate, encoding, receiver) =
        (reader.rate(), reader.encoding(), Receiver::new(reader.rate(), reader.layout()));
    let sample_size = (encoding.size() * reader.layout().channels()) as u64;
    let (to_receiver, full) = bounded(BLOCKS);
    let (to_source, empty) = bounded(BLOCKS);
    let (to_output, batches) = bounded(BATCHES);
    let source = thread::spawn(move || read(reader, &empty, &to_receiver));
    let decoder = thread::spawn(move || decode(receiver, encoding, &full, &to_source, &to_output));
    for batch in batches {
        output(&batch)?;
    }
    let (bytes, unusable_values) = join(decoder);
    Ok(Ending { duration: rate.duration_of(bytes / sample_size), unusable_values, cut_short: join(source) })
}

fn read(mut reader: Reader, empty: &Inbox<Vec<u8>>, full: &Outbox<Vec<u8>>) -> Result<bool, CaptureError> {
    for mut block in std::iter::repeat_n(Vec::new(), BLOCKS).chain(empty) {
        if !reader.read(&mut block)? || full.send(block).is_err() {
            break;
        }
    }
    Ok(reader.was_cut_short())
}

/// Returns the bytes decoded and the number of unusable values among them.
fn decode(
    mut receiver: Receiver,
    encoding: Encoding,
    full: &Inbox<Vec<u8>>,
    empty: &Outbox<Vec<u8>>,
    output: &Outbox<Vec<Event>>,
) -> (u64, u64) {
    let (mut values, mut bytes) = (Vec::new(), 0);
    for block in full {
        let mut events = Vec::new();
        for piece in block.chunks(PIECE) {
            values.clear();
            encoding.decode(piece, &mut values);
            events.extend(receiver.process(&values));
        }
        bytes += block.len() as u64;
        // The source takes no more blocks once it has ended.
        let _ = empty.send(block);
        if !events.is_empty() && output.send(events).is_err() {
            break;
        }
    }
    let unusable_values = receiver.unusable_values();
    // An output that has gone has reported why.
    let _ = output.send(receiver.finish());
    (bytes, unusable_values)
}

fn join<T>(thread: JoinHandle<T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
