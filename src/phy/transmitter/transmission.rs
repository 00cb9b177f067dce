//! A frame to send, with when and how strongly, and what makes one impossible.

use crate::frame::Cycles;
use crate::phy::modulate::{Action, Keying};
use crate::phy::{a, b, f, msip, v};
use crate::{BitRate, Coding, Complex32, Flaws, Frame, Seconds, Sender, Tech};

/// Twice the largest frame size that ISO 14443 defines.
const MOST_BYTES: usize = 8192;
/// Inside both NFC-B's 8 to 14 % and NFCIP-1's 8 to 30 % (9.2.2.2).
const DIP_INDEX: f32 = 0.11;
/// An Active target's field beside the initiator's. No probe sees the two alike.
const TARGET_FIELD: f32 = 0.7;

/// When a frame's first edge comes.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub enum Start {
    /// After the delay that the standards set between the previous frame and this one.
    #[default]
    AfterDelay,
    /// Together with the previous frame, as when two listeners collide.
    WithPrevious,
    /// This long after the previous frame's last edge, or after the field comes on.
    After(Seconds),
    /// At this time from the first sample.
    At(Seconds),
}

/// How strongly a frame modulates the field.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Strength {
    /// The modulation index (a - b) / (a + b) of a sender that has its own field, above 0 and up
    /// to 1. `None` gives 1 for NFC-A and NFC-V, and 0.11 for NFC-B and NFC-F.
    pub index: Option<f32>,
    /// How far a listener's load moves the carrier, as a share of its amplitude, above 0 and up to 1.
    pub reply_depth: f32,
    /// The angle of that move to the carrier in radians: 0 lowers the amplitude and π/2 changes only
    /// the phase. In Active mode it is the phase of the target's field.
    pub reply_phase_rad: f32,
}

impl Default for Strength {
    fn default() -> Self {
        Self { index: None, reply_depth: 0.1, reply_phase_rad: 0.0 }
    }
}

/// One entry of a [`Script`](crate::Script).
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Transmission {
    /// What to send.
    pub frame: Frame,
    /// When to send it.
    pub start: Start,
    /// How strongly to send it.
    pub strength: Strength,
    /// What to get wrong.
    pub flaws: Flaws,
}

impl From<Frame> for Transmission {
    fn from(frame: Frame) -> Self {
        Self { frame, start: Start::default(), strength: Strength::default(), flaws: Flaws::default() }
    }
}

/// Why a frame cannot be sent.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ScriptError {
    /// The technology has no such bit rate in this direction.
    #[error("an {tech} {1} has no rate of {2} kbps; use {rates}", tech = .0.name(), rates = rate_names(*.0, *.1))]
    Rate(Tech, Sender, BitRate),
    /// The frame has this many bytes, which is none or too many.
    #[error("a frame of {0} bytes cannot be sent; give 1 to {MOST_BYTES}, or in MSIP-1 to {most}", most = msip::MOST_BYTES)]
    Length(usize),
    /// This number of bits does not fit the data.
    #[error("{0} bits do not fit the data; count 8 a byte, less at most 7 for NFC-A at 106 kbps")]
    Bits(usize),
    /// The data has ones among the bits that a short or split frame leaves out.
    #[error("the data has ones outside its {0} bits; clear them, or give more bits")]
    UnsentBits(usize),
    /// The coding belongs to another technology or rate.
    #[error(
        "reverse polarity is for NFC-F and Passive MSIP-1, and two subcarriers for NFC-V replies at 7 or 26 kbps; leave it out"
    )]
    Coding,
    /// Active mode was asked of a technology or rate that has none.
    #[error("Active mode is NFC-A at 106 kbps or NFC-F at 212 or 424; use one of those")]
    Active,
    /// An index, depth or phase is out of range.
    #[error(
        "the modulation index and the reply's depth must be above 0 and at most 100 %, and its phase finite"
    )]
    Strength,
    /// The parity bit of a byte that has none was to be inverted.
    #[error("byte {0} has no parity bit; name a whole byte of an NFC-A frame, counting from 0")]
    Parity(usize),
    /// The pause is out of range, or the frame has no pauses.
    #[error("only NFC-A and NFC-V commands have pauses, of 0.1 to 100 µs; change it or leave it out")]
    Pause,
    /// The start is before the previous frame's, negative, or too late.
    #[error("a start at {} s is out of order or out of range; list frames by time, between 0 and 3600 s", .0.0)]
    Start(Seconds),
    /// An Active frame leaves no time for one field to fall and the other to rise.
    #[error(
        "the frame is too close to the previous one for Active mode; start it at least 185 µs after that ends"
    )]
    Handover,
    /// The clock error is out of range, or the frame is not MSIP-1's.
    #[error("only MSIP-1 frames take a clock error, of up to 25 %; change it or leave it out")]
    Clock,
    /// MSIP-1 and NFC were mixed.
    #[error(
        "MSIP-1 is at 2 442 MHz and NFC at 13.56 MHz, so they cannot share a signal; keep to one of them"
    )]
    Band,
}

fn rates(tech: Tech, sender: Sender) -> &'static [BitRate] {
    match (tech, sender) {
        (Tech::A | Tech::B, _) => &[BitRate::Kbps106, BitRate::Kbps212, BitRate::Kbps424, BitRate::Kbps848],
        (Tech::Msip, _) => &[BitRate::Kbps10000],
        (Tech::F, _) => &[BitRate::Kbps212, BitRate::Kbps424],
        (Tech::V, Sender::Poller) => &[BitRate::Kbps26, BitRate::Kbps2],
        (Tech::V, Sender::Listener) => &[BitRate::Kbps26, BitRate::Kbps7, BitRate::Kbps53],
    }
}

fn rate_names(tech: Tech, sender: Sender) -> String {
    rates(tech, sender).iter().map(BitRate::to_string).collect::<Vec<_>>().join(" or ")
}

impl Tech {
    /// The steps into which its keyings divide a 13.56 MHz cycle.
    pub(crate) fn ticks(self) -> u32 {
        if self == Self::Msip { msip::TICKS } else { 1 }
    }

    /// The bit rate at which a conversation in this technology starts.
    pub fn base_rate(self) -> BitRate {
        rates(self, Sender::Poller)[0]
    }
}

impl Transmission {
    pub(crate) fn validate(&self) -> Result<(), ScriptError> {
        let Frame { tech, sender, rate, ref data, bits, coding, active } = self.frame;
        let Strength { index, reply_depth, reply_phase_rad } = self.strength;
        let require = |holds: bool, error: ScriptError| if holds { Ok(()) } else { Err(error) };
        let base_a = (tech, rate) == (Tech::A, BitRate::Kbps106);
        let lone_eof = (tech, sender, data.len()) == (Tech::V, Sender::Poller, 0);
        let coding_exists = match coding {
            Coding::Standard => true,
            Coding::ReversePolarity => tech == Tech::F || tech == Tech::Msip && !active,
            Coding::TwoSubcarriers => {
                (tech, sender) == (Tech::V, Sender::Listener) && rate != BitRate::Kbps53
            }
        };
        let is_share = |share: f32| share > 0.0 && share <= 1.0;
        require(rates(tech, sender).contains(&rate), ScriptError::Rate(tech, sender, rate))?;
        let is_msip = tech == Tech::Msip;
        require(self.flaws.clock_error.abs() <= if is_msip { 0.25 } else { 0.0 }, ScriptError::Clock)?;
        require(
            lone_eof || (1..=if is_msip { msip::MOST_BYTES } else { MOST_BYTES }).contains(&data.len()),
            ScriptError::Length(data.len()),
        )?;
        require(bits == 8 * data.len() || base_a && bits.div_ceil(8) == data.len(), ScriptError::Bits(bits))?;
        require(!base_a || a::sends_every_one(&self.frame), ScriptError::UnsentBits(bits))?;
        if let Some(byte) = self.flaws.parity {
            require(tech == Tech::A && byte < bits / 8, ScriptError::Parity(byte))?;
        }
        let has_pauses = matches!(tech, Tech::A | Tech::V) && (sender == Sender::Poller || active);
        require(
            self.flaws.pause.is_none_or(|pause| has_pauses && (0.099e-6..=100e-6).contains(&pause.0)),
            ScriptError::Pause,
        )?;
        require(coding_exists, ScriptError::Coding)?;
        require(!active || base_a || tech == Tech::F || is_msip, ScriptError::Active)?;
        require(
            index.is_none_or(is_share) && is_share(reply_depth) && reply_phase_rad.is_finite(),
            ScriptError::Strength,
        )
    }

    pub(crate) fn keying(&self) -> Keying {
        let mut keying = match self.frame.tech {
            Tech::A => a::modulate(&self.frame, self.flaws.parity),
            Tech::B => b::modulate(&self.frame),
            Tech::F => f::modulate(&self.frame),
            Tech::V => v::modulate(&self.frame),
            Tech::Msip => msip::modulate(&self.frame, self.flaws.clock_error),
        };
        if let Some(pause) = self.flaws.pause {
            keying.resize_pulses(Cycles::from(pause).0.round() as u32);
        }
        keying
    }

    /// In 13.56 MHz cycles.
    pub(crate) fn duration(&self) -> u32 {
        self.keying().end().div_ceil(self.frame.tech.ticks())
    }

    pub(crate) fn is_active_target(&self) -> bool {
        self.frame.active && self.frame.sender == Sender::Listener
    }

    /// The field during this frame.
    pub(crate) fn field(&self) -> Complex32 {
        if self.is_active_target() {
            Complex32::from_polar(TARGET_FIELD, self.strength.reply_phase_rad)
        } else {
            Complex32::ONE
        }
    }

    /// What is added to the field during each pulse.
    pub(crate) fn pulse(&self, action: Action) -> Complex32 {
        let lowered = |index: f32| self.field() * (-2.0 * index / (1.0 + index));
        match action {
            Action::Pause => lowered(self.strength.index.unwrap_or(1.0)),
            Action::Dip => lowered(self.strength.index.unwrap_or(DIP_INDEX)),
            Action::Swing => self.field() * (msip::LOW - msip::HIGH),
            Action::Load => -Complex32::from_polar(self.strength.reply_depth, self.strength.reply_phase_rad),
        }
    }
}
