//! A frame to send, with when and how strongly.

use super::ScriptError;
use crate::frame::Cycles;
use crate::phy::modulate::{Action, Keying};
use crate::phy::table::technology_of;
use crate::phy::technology::Framing;
use crate::{Coding, Complex32, Flaws, Frame, Seconds, Sender};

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

impl Start {
    /// The time in [`Self::After`].
    pub(crate) fn delay(self) -> Option<Seconds> {
        if let Self::After(delay) = self { Some(delay) } else { None }
    }
}

/// How strongly a frame modulates the field.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Strength {
    /// The modulation index (a - b) / (a + b) of a sender that has its own field, above 0 and up
    /// to 1. `None` gives 1 for NFC-A and NFC-V, 0.11 for NFC-B and NFC-F, and 0.2 for MSIP-1.
    pub index: Option<f32>,
    /// How far a listener's load moves the carrier, as a share of its amplitude, above 0 and up to 1.
    pub reply_depth: f32,
    /// The angle of that move to the carrier in radians: 0 lowers the amplitude and π/2 changes only
    /// the phase. In Active mode it is the phase of the target's field.
    pub reply_phase_rad: f32,
}

impl Strength {
    /// The modulation index of a pulse that lowers the field by the share `depth`, which is (a - b) / a.
    pub fn index_for_depth(depth: f32) -> f32 {
        depth / (2.0 - depth)
    }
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
    /// The parity bits of an NFC-A frame, as in [`Reception::parity`](crate::Reception::parity). `None` sends odd parity.
    /// If they are one too few, the frame ends before its last.
    pub parity: Option<Vec<bool>>,
    /// Whether it is a reply in Innovatron's B', which has no SOF. A script knows that from the command.
    pub(crate) omits_sof: bool,
}

impl From<Frame> for Transmission {
    fn from(frame: Frame) -> Self {
        Self {
            frame,
            start: Start::default(),
            strength: Strength::default(),
            flaws: Flaws::default(),
            parity: None,
            omits_sof: false,
        }
    }
}

/// How long a frame lasts on the air; 0 if it could not be sent.
pub fn air_time(frame: &Frame) -> Seconds {
    let transmission = Transmission::from(frame.clone());
    Cycles(transmission.validate().map_or(0, |()| transmission.duration()).into()).into()
}

impl Transmission {
    pub(crate) fn validate(&self) -> Result<(), ScriptError> {
        let Frame { tech, sender, rate, ref data, bits, coding, active } = self.frame;
        let Strength { index, reply_depth, reply_phase_rad } = self.strength;
        let require = |holds: bool, error: ScriptError| if holds { Ok(()) } else { Err(error) };
        let is_share = |share: f32| share > 0.0 && share <= 1.0;
        let allowed = technology_of(&self.frame).allowed(&self.frame);
        require(tech.rates(sender).contains(&rate), ScriptError::Rate(tech, sender, rate))?;
        require(self.flaws.clock_error.abs() <= allowed.clock_error, ScriptError::Clock)?;
        require(allowed.lengths.contains(&data.len()), ScriptError::Length(data.len()))?;
        let fits = bits == 8 * data.len() || allowed.partial_bytes && bits.div_ceil(8) == data.len();
        require(fits, ScriptError::Bits(bits))?;
        require(unsent_bits(&self.frame) == 0, ScriptError::UnsentBits(bits))?;
        if let Some(&code) = data.first().filter(|_| self.frame.is_type1_command()) {
            require(code < 0x80, ScriptError::Type1Code(code))?;
        }
        if let Some(given) = self.parity.as_ref().map(Vec::len) {
            let count = self.frame.odd_parity().len();
            let lacks_last =
                given + 1 == count && given > 0 && (bits + self.frame.skipped_bits()).is_multiple_of(8);
            require(allowed.parity && (given == count || lacks_last), ScriptError::ParityBits(given))?;
        }
        if let Some(byte) = self.flaws.parity {
            let is_sent = self.parity.as_ref().is_none_or(|given| byte < given.len());
            require(allowed.parity && byte < bits / 8 && is_sent, ScriptError::Parity(byte))?;
        }
        require(
            self.flaws.pause.is_none_or(|pause| allowed.pauses && (0.099e-6..=100e-6).contains(&pause.0)),
            ScriptError::Pause,
        )?;
        require(coding == Coding::Standard || allowed.coding == Some(coding), ScriptError::Coding)?;
        require(!active || allowed.active, ScriptError::Active)?;
        require(
            index.is_none_or(is_share) && is_share(reply_depth) && reply_phase_rad.is_finite(),
            ScriptError::Strength,
        )
    }

    pub(crate) fn keying(&self) -> Keying {
        let framing = Framing { parity: self.parity.as_deref(), omits_sof: self.omits_sof };
        let mut keying = technology_of(&self.frame).modulate_as(&self.frame, &self.flaws, framing);
        if let Some(pause) = self.flaws.pause {
            keying.resize_pulses(Cycles::from(pause).0.round() as u32);
        }
        keying
    }

    /// In 13.56 MHz cycles.
    pub(crate) fn duration(&self) -> u32 {
        self.keying().end().div_ceil(technology_of(&self.frame).ticks())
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
            Action::Swing { high, low } => {
                self.strength.index.map_or(self.field() * (low - high), |index| lowered(index) * high)
            }
            Action::Load => -Complex32::from_polar(self.strength.reply_depth, self.strength.reply_phase_rad),
        }
    }
}

/// The ones among the bits that a short or split frame leaves out of its first or last byte.
fn unsent_bits(frame: &Frame) -> u8 {
    match (frame.bits % 8, frame.skipped_bits()) {
        (0, _) => 0,
        (sent, 0) => frame.data[frame.data.len() - 1] >> sent,
        (_, skipped) => frame.data[0] << (8 - skipped),
    }
}
