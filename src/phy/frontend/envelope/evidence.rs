//! What the frames in a stretch of baseband say about its sign and its zero.

use std::ops::Range;

use super::levels::{self, UNDERSHOOT, deviation, len, mean};
use crate::frame::Cycles;
use crate::protocol::{Message, nfc_a};
use crate::{BitRate, Reception, Sender, Status, Tech};

/// The carrier is measured for this long before and after a command, and this far from it.
/// Derived: both fit into the shortest time between two frames.
const IDLE: usize = len(Cycles::from_micros(20.0));
const GAP: usize = len(Cycles::from_micros(5.0));
/// The share of a command that lies at its lowest level. Derived: a third of the least that pauses take up.
const FLOOR_SHARE: f32 = 0.03;
/// A frame that rises this many times as far as it dips is upside down. Empirical: recordings.
const UPSIDE_DOWN: f32 = 3.0;
/// A pause at 106 kbps that leaves this share of the level is taken for an offset, and not for a fault of the poller.
/// Derived: eight times what NFCIP-1 9.2.1 allows.
const MOST_RESIDUAL: f32 = 0.4;
/// The deviations of the noise by which a level must be off. A magnitude's noise alone lifts a pause by about two.
const SIGNIFICANT: f32 = 3.0;
/// As shares of a command's depth: an idle level nearer to 0 than this, a greater overshoot, and a greater rise from
/// before it to after it all mean AC coupling. Empirical: synthesised frames.
const LOST_MEAN: f32 = 0.25;
const OVERSHOOT: f32 = 0.5;
const REBOUND: f32 = 0.04;
/// A command that outlasts the stretch has no CRC, but counts if it has this many bits at this SNR.
/// Empirical: recordings.
const LONG_BITS: usize = 64;
const LONG_SNR_DB: f32 = 15.0;

/// A poller's frame that is no accident, with the levels in it and around it.
#[derive(Debug, Clone, Copy)]
pub struct Command {
    start: usize,
    pub snr_db: f32,
    bits: usize,
    tech: Tech,
    rate: BitRate,
    pub idle: f32,
    low: f32,
    high: f32,
    after: f32,
    deviation: f32,
}

impl Command {
    fn measure(heard: &Reception, samples: &[f32]) -> Option<Self> {
        let (Range { start, end }, frame) = (span(heard), &heard.frame);
        let is_poll = || {
            use nfc_a::Command::{AllReq, SddReq, SensReq};
            frame.tech == Tech::A
                && matches!(nfc_a::Command::parse(&frame.data), Ok(SensReq | AllReq | SddReq { .. }))
        };
        let is_whole = heard.status == Status::Ok && (has_crc(heard) || is_poll());
        let is_long =
            end + 8 * IDLE > samples.len() && frame.bits >= LONG_BITS && heard.snr_db > Some(LONG_SNR_DB);
        if frame.sender != Sender::Poller || !(is_whole || is_long) {
            return None;
        }
        let before = samples.get(start.checked_sub(GAP + IDLE)?..start - GAP)?;
        let inside = samples.get(start..end.min(samples.len())).filter(|inside| inside.len() > IDLE)?;
        let smoothed = inside.chunks_exact(4).map(mean).collect();
        let (idle, [low, high]) =
            (mean(before), levels::quantiles(smoothed, [FLOOR_SHARE, 1.0 - FLOOR_SHARE]));
        let command = Self {
            start,
            snr_db: heard.snr_db?,
            bits: if is_whole { frame.bits } else { 1 },
            tech: frame.tech,
            rate: frame.rate,
            idle,
            low,
            high,
            after: samples.get(end + GAP..end + GAP + IDLE).map_or(idle, mean),
            deviation: deviation(before),
        };
        // NFC-F reads the same either way up, but a poller only ever lowers its field.
        let is_upside_down = high - idle >= UPSIDE_DOWN * command.depth();
        // After a capacitor each pause has a rebound, which is a pause too when it is upside down.
        let (earlier, later) = samples[start - GAP - IDLE..start].split_at(IDLE / 2);
        let rise = levels::extremes(later).1 - mean(earlier) - SIGNIFICANT * deviation(earlier);
        let is_rebound = matches!(frame.tech, Tech::A | Tech::V) && rise > REBOUND * command.depth();
        (!is_upside_down && !is_rebound).then_some(command)
    }

    fn depth(&self) -> f32 {
        self.idle - self.low
    }

    /// How far it rises above the idle level, as a share of its depth.
    pub fn overshoot(&self) -> f32 {
        (self.high - self.idle) / self.depth()
    }

    pub fn rebounds(&self) -> bool {
        self.overshoot() > OVERSHOOT
    }

    /// A level of the carrier at which every demodulator finds this depth usual.
    pub fn likely_carrier(&self) -> f32 {
        self.depth() * if matches!(self.tech, Tech::B | Tech::F) { 2.0 } else { 1.0 }
    }

    pub fn goes_negative(&self) -> bool {
        self.low < -UNDERSHOOT * self.idle - SIGNIFICANT * self.deviation || self.idle <= 0.0
    }

    /// Whether its pauses should reach zero, and are far from that.
    pub fn is_lifted(&self) -> bool {
        (self.tech, self.rate) == (Tech::A, BitRate::Kbps106)
            && self.low > MOST_RESIDUAL * self.idle + SIGNIFICANT * self.deviation
    }

    pub fn reaches_zero(&self) -> bool {
        self.low.abs() < UNDERSHOOT * self.idle
    }

    /// Whether the level has been through no capacitor, given the `pedestal` that was added to it.
    pub fn keeps_level(&self, pedestal: f32) -> bool {
        (self.idle - pedestal).abs() > LOST_MEAN * self.depth()
            && !self.rebounds()
            && self.after - self.idle < REBOUND * self.depth() + self.deviation
    }
}

pub struct Evidence {
    pub commands: Vec<Command>,
    /// The samples of each frame that can be believed, and the bits in all of them.
    frames: Vec<Range<usize>>,
    pub frame_bits: usize,
}

impl Evidence {
    /// `heard` are the frames in `samples`.
    pub fn new(heard: &[Reception], samples: &[f32]) -> Self {
        let measured: Vec<_> = heard.iter().map(|heard| Command::measure(heard, samples)).collect();
        let commands: Vec<Command> = measured.iter().flatten().copied().collect();
        // A misread command can pass the weak checks of a short reply.
        let is_believed = |heard: &Reception| match heard.status {
            Status::Ok => heard.frame.sender == Sender::Listener && (has_crc(heard) || !commands.is_empty()),
            _ => heard.status == Status::Encrypted,
        };
        let believed =
            heard.iter().zip(&measured).filter(|(heard, command)| command.is_some() || is_believed(heard));
        let (frames, bits): (_, Vec<usize>) =
            believed.map(|(heard, _)| (span(heard), heard.frame.bits)).unzip();
        Self { commands, frames, frame_bits: bits.iter().sum() }
    }

    pub fn command_bits(&self) -> usize {
        self.commands.iter().map(|command| command.bits).sum()
    }

    /// How many of these samples lie in no frame.
    pub fn unexplained(&self, samples: &[usize]) -> usize {
        let is_near =
            |at: usize| self.frames.iter().any(|frame| frame.start < at + IDLE && at < frame.end + IDLE);
        samples.iter().filter(|&&at| !is_near(at)).count()
    }

    /// Where the last frame ends, with its edges.
    pub fn end(&self) -> usize {
        self.frames.last().map_or(0, |frame| frame.end + IDLE)
    }

    /// The middle of the quiet before the first command.
    pub fn before_commands(&self) -> usize {
        let start = self.commands.first().map_or(0, |command| command.start);
        let last_end = self.frames.iter().map(|frame| frame.end).filter(|&end| end < start).max();
        start.midpoint(last_end.unwrap_or(0))
    }
}

fn has_crc(heard: &Reception) -> bool {
    heard.frame.has_crc()
}

fn span(heard: &Reception) -> Range<usize> {
    len(heard.start.into())..len(heard.end.into())
}
