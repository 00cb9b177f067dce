//! Builds a script from frames that come from files and from people, with options that apply to all of them.

use super::{Script, ScriptError, Start, Transmission, TypedFrameError};
use crate::{Frame, Seconds, Sender, Tech};

/// Changes to every frame of a script. The default is none.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Overrides {
    /// Sends every frame in Active mode.
    pub active: bool,
    /// The [`Strength::index`](crate::Strength::index) of frames that set none, except in NFC-A.
    pub index: Option<f32>,
    /// Replaces [`Strength::reply_depth`](crate::Strength::reply_depth).
    pub reply_depth: Option<f32>,
    /// Replaces [`Strength::reply_phase_rad`](crate::Strength::reply_phase_rad).
    pub reply_phase_rad: Option<f32>,
    /// Counts given times from the first frame that has one, which then follows the standards' delay, rather than
    /// from the first sample.
    pub from_first_frame: bool,
}

/// Builds a [`Script`].
///
/// ```
/// let mut composer = nfcscope::Composer::default();
/// composer.push_typed("REQA")?;
/// composer.push_typed("A:listener:4400")?;
/// assert_eq!(composer.finish().len(), 2);
/// # Ok::<(), nfcscope::TypedFrameError>(())
/// ```
#[derive(Debug, Clone, Default)]
pub struct Composer {
    overrides: Overrides,
    script: Script,
    /// The last poller frame.
    command: Option<Frame>,
    /// The seconds added to each given time, once the first has settled that.
    shift: Option<f64>,
}

impl Composer {
    /// A composer that applies `overrides` to each frame.
    pub fn new(overrides: Overrides) -> Self {
        Self { overrides, ..Self::default() }
    }

    /// Appends a frame.
    pub fn push(&mut self, mut transmission: Transmission) -> Result<(), ScriptError> {
        let (Transmission { frame, strength, start, .. }, overrides) = (&mut transmission, self.overrides);
        frame.active |= overrides.active;
        strength.index = strength.index.or(overrides.index.filter(|_| frame.tech != Tech::A));
        strength.reply_depth = overrides.reply_depth.unwrap_or(strength.reply_depth);
        strength.reply_phase_rad = overrides.reply_phase_rad.unwrap_or(strength.reply_phase_rad);
        if frame.sender == Sender::Poller {
            self.command = Some(frame.clone());
        }
        let given = match *start {
            Start::At(time) if overrides.from_first_frame => Some(time.0),
            _ => None,
        };
        if let Some(time) = given {
            *start = self.shift.map_or(Start::AfterDelay, |shift| Start::At(Seconds(time + shift)));
        }
        let span = self.script.push(transmission)?;
        self.shift = self.shift.or(given.map(|time| span.start.0 - time));
        Ok(())
    }

    /// Appends a frame as [`Transmission::parse`] reads it.
    pub fn push_typed(&mut self, text: &str) -> Result<(), TypedFrameError> {
        self.push(Transmission::parse(text, self.command.as_ref())?)
            .map_err(|error| TypedFrameError::Wrong(error.to_string()))
    }

    /// The script.
    pub fn finish(self) -> Script {
        self.script
    }
}
