//! Places frames, and the fields that carry them, in time.

use std::ops::Range;

use super::pacing::Pacing;
use super::{ScriptError, Start, Transmission};
use crate::frame::Cycles;
use crate::frame::delays::{self, FIELD_HOLD, T_ADT, T_ARFG, T_NRF_MAX};
use crate::protocol::innovatron;
use crate::{Band, BitRate, Complex32, Seconds, Sender, Tech};

/// Silence before the first field and after the last, 0.15 ms.
const SILENCE: i64 = 2048;
/// A Passive poller's field stays up for this long after the last frame, 0.6 ms.
const LINGER: i64 = 8192;
const LATEST_START: Seconds = Seconds(3600.0);

/// A frame with the cycles of its first and last edge.
#[derive(Debug, Clone)]
pub struct Placed {
    pub transmission: Transmission,
    pub span: Range<i64>,
}

/// One device's field, from on to off.
#[derive(Debug, Clone)]
pub struct Field {
    pub amplitude: Complex32,
    pub span: Range<i64>,
}

/// Frames in order of time.
///
/// The field comes on shortly after the first sample, or is on already if the first frame leaves no
/// room for that, and goes off after the last frame. Around an Active frame it changes hands.
#[derive(Debug, Clone, Default)]
pub struct Script {
    pub(crate) frames: Vec<Placed>,
    pub(crate) fields: Vec<Field>,
    pub(crate) pacing: Pacing,
}

impl Script {
    /// Appends a frame and returns the times of its first and last edge.
    pub fn push(&mut self, mut transmission: Transmission) -> Result<Range<Seconds>, ScriptError> {
        transmission.validate()?;
        if !self.frames.is_empty() && self.band() != transmission.frame.tech.band() {
            return Err(ScriptError::Band);
        }
        let previous = self.frames.last();
        transmission.omits_sof =
            previous.is_some_and(|previous| answers_innovatron(&previous.transmission, &transmission));
        let together = previous.is_some() && transmission.start == Start::WithPrevious;
        let handover = previous
            .is_some_and(|previous| previous.transmission.frame.active || transmission.is_active_target());
        let handover = handover && !together;
        let idle_from = self.frames.iter().rev().take(16).map(|placed| placed.span.end).max().unwrap_or(0);
        let start = match (transmission.start, previous) {
            (Start::At(time), _) => {
                let start = Cycles::from(time).0.round() as i64;
                let in_order = start >= previous.map_or(0, |previous| previous.span.start);
                if !(in_order && time <= LATEST_START) {
                    return Err(ScriptError::Start(time));
                }
                start
            }
            (Start::After(delay), _) if (Seconds(0.0)..=LATEST_START).contains(&delay) => {
                idle_from.max(SILENCE) + Cycles::from(delay).0.round() as i64
            }
            (Start::After(delay), _) => return Err(ScriptError::Start(delay)),
            (_, None) => SILENCE + delays::guard_time(None, transmission.frame.tech),
            (Start::WithPrevious, Some(previous)) => previous.span.start,
            (Start::AfterDelay, Some(previous)) if handover => {
                // An initiator first waits to see that no target raises its field (Activity 3.2.1.1).
                let is_unanswered = [&previous.transmission, &transmission]
                    .iter()
                    .all(|sent| sent.frame.sender == Sender::Poller);
                idle_from + FIELD_HOLD + i64::from(is_unanswered) * T_NRF_MAX + T_ADT + T_ARFG
            }
            (Start::AfterDelay, Some(previous)) => {
                self.pacing.start(previous, idle_from, &transmission.frame)
            }
        };
        let end = start + i64::from(transmission.duration());

        let off = end.max(idle_from) + if transmission.frame.active { FIELD_HOLD } else { LINGER };
        let field = |on: i64| Field { amplitude: transmission.field(), span: on..off };
        match self.fields.last_mut() {
            None => self.fields.push(field(
                if start >= SILENCE + T_ARFG
                    || transmission.start == Start::AfterDelay
                    || matches!(transmission.start, Start::After(_))
                {
                    SILENCE
                } else {
                    -SILENCE
                },
            )),
            Some(_) if handover && start < idle_from + FIELD_HOLD + T_ADT + T_ARFG => {
                return Err(ScriptError::Handover);
            }
            Some(last) if handover => {
                last.span.end = idle_from + FIELD_HOLD;
                self.fields.push(field(start - T_ARFG));
            }
            Some(last) => last.span.end = off,
        }
        let placed = Placed { transmission, span: start..end };
        self.pacing.note(&placed);
        self.frames.push(placed);
        Ok(seconds(start)..seconds(end))
    }

    /// From the first frame's first edge to the last edge of all, if one field carries them. The
    /// waveform is bare carrier for at least 0.5 ms after it, and for the guard time before it.
    pub fn passive_span(&self) -> Option<Range<Seconds>> {
        let passive = self.frames.iter().all(|placed| !placed.transmission.frame.active);
        let end = self.frames.iter().map(|placed| placed.span.end).max()?;
        passive.then(|| seconds(self.frames[0].span.start)..seconds(end))
    }

    /// How many frames it has.
    pub fn len(&self) -> usize {
        self.frames.len()
    }

    /// Whether it has no frame.
    pub fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    /// The band of its frames, which is NFC's while it has none.
    pub fn band(&self) -> Band {
        self.frames.first().map_or(Band::default(), |placed| placed.transmission.frame.tech.band())
    }

    /// Whether its frames are MSIP-1's, and so belong at 2 442 MHz.
    pub fn is_msip(&self) -> bool {
        self.band() == Band::Msip
    }

    /// The length of the whole waveform.
    pub fn duration(&self) -> Seconds {
        seconds(self.end())
    }

    pub(crate) fn end(&self) -> i64 {
        self.fields.last().map_or(0, |field| field.span.end + SILENCE)
    }
}

/// Whether `next` is a reply to a command in Innovatron's B', or collides with one. ST's RFAL expects no SOF there.
fn answers_innovatron(previous: &Transmission, next: &Transmission) -> bool {
    let is_asked =
        previous.frame.sender == Sender::Poller && innovatron::Packet::of(&previous.frame).is_some();
    (next.frame.tech, next.frame.sender, next.frame.rate) == (Tech::B, Sender::Listener, BitRate::Kbps106)
        && (is_asked || previous.omits_sof && next.start == Start::WithPrevious)
}

fn seconds(cycles: i64) -> Seconds {
    Cycles(cycles as f64).into()
}

#[cfg(test)]
mod tests {
    use crate::Composer;

    #[test]
    fn only_a_reply_in_innovatrons_protocol_lacks_the_twelve_bits_of_an_sof() {
        let [innovatron, standard] = ["B:010B3F80", "REQB"].map(|command| {
            let mut composer = Composer::default();
            [command, "B:listener:0107AABBCCDD00"]
                .iter()
                .for_each(|typed| composer.push_typed(typed).unwrap());
            composer.finish().frames[1].span.clone().count()
        });
        assert_eq!(standard - innovatron, 12 * 128);
    }
}
