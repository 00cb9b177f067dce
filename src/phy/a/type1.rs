//! Commands to Type 1 tags. Each byte is a frame of its own in Modified Miller code at 106 kbps, with no parity, and
//! the first has 7 bits. The code in that byte gives the number of frames, so they are read as one command.

use super::miller::{self, Chip, End, Pauses};
use crate::frame::Cycles;
use crate::phy::bits::{from_lsb_first, lsb_first};
use crate::phy::demod::Candidate;
use crate::phy::modulate::{Action, Keying, field_edge};
use crate::protocol::type1::Command;
use crate::{BitRate, Coding, Frame, Sender, Tech};

/// Derived: Type 1 tags have no other rate.
const RATE: BitRate = BitRate::Kbps106;
/// The carrier that is sent after each byte's end of communication, in cycles.
/// Derived: a real reader's trace starts a byte every 1760 cycles, and the end of communication is its tenth bit.
const GAP: u32 = 1760 - 10 * 128;
/// The longest wait for the next byte.
/// Empirical: synthesised frames. It leaves time for a reader whose software sends each byte.
const LONGEST_GAP: Cycles = Cycles::from_micros(1_000.0);
/// The bytes from which a command that breaks off is shown. Derived: a short frame and one more may be two commands.
const FEWEST_BYTES: usize = 3;
/// The chips of a byte that the code may overrule. Derived: every byte has at least four pauses after its start.
const MOST_WRONG_CHIPS: usize = 2;

fn bits_in_byte(index: usize) -> usize {
    if index == 0 { 7 } else { 8 }
}

pub fn modulate(data: &[u8]) -> Keying {
    let mut keying = Keying::new(Action::Pause, field_edge(RATE.cycles()));
    for (index, &byte) in data.iter().enumerate() {
        miller::append(&mut keying, &lsb_first(byte).take(bits_in_byte(index)).collect::<Vec<_>>(), RATE);
        keying.hold(false, GAP);
    }
    keying
}

/// The command whose first pause `pauses` is at, if it is one.
pub fn read(pauses: &Pauses) -> Option<Candidate> {
    if pauses.rate != RATE {
        return None;
    }
    let mut bytes = Bytes { pauses: pauses.clone(), data: Vec::new(), chips: Vec::new(), paused: Vec::new() };
    let len = Command::with_code(bytes.read_next()?)?.frame_len();
    while bytes.data.len() < len && bytes.pauses.seek(LONGEST_GAP).and_then(|()| bytes.read_next()).is_some()
    {
    }
    let Bytes { pauses, data, chips, paused } = bytes;
    let (is_whole, measures) = (data.len() == len, pauses.measure(&chips, &paused)?);
    let frame = Frame { coding: Coding::Type1, ..Frame::new(Tech::A, Sender::Poller, RATE, data) };
    (frame.data.len() >= FEWEST_BYTES).then(|| Candidate::checked(frame, is_whole, measures))
}

/// The bytes so far, with their chips and which of those are pauses.
struct Bytes<'a> {
    pauses: Pauses<'a>,
    data: Vec<u8>,
    chips: Vec<Chip>,
    paused: Vec<bool>,
}

impl Bytes<'_> {
    /// Reads a byte by its length, since the gap after it may be too short to end a frame by.
    fn read_next(&mut self) -> Option<u8> {
        let bits = bits_in_byte(self.data.len());
        // The start, the data, the end of communication and its idle bit.
        let chips: Vec<Chip> = (0..2 * (bits + 3)).map(|_| self.pauses.step()).collect();
        let (coded, idle) = chips.split_at(chips.len() - 2);
        // A longer frame has a pause in the idle bit, or a one in place of the end.
        if idle.iter().chain(coded.last()).any(|&(_, soft)| soft > 0.0) {
            return None;
        }
        let symbols = miller::likeliest_symbols(&miller::softs(coded), End::Last);
        let paused = miller::pauses_of(&symbols, chips.len());
        // A click has one pause, and reads as any byte.
        if chips.iter().zip(&paused).filter(|&(&(_, soft), &paused)| paused != (soft > 0.0)).count()
            > MOST_WRONG_CHIPS
        {
            return None;
        }
        self.paused.extend(paused);
        self.chips.extend(chips);
        self.data.push(from_lsb_first(symbols[1..=bits].iter().copied()));
        self.data.last().copied()
    }
}
