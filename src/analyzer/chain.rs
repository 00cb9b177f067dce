//! Puts chained frames back together, for ISO-DEP and NFC-DEP alike.

use super::record::Message;
use super::turn::Turn;
use crate::Sender;

/// A chain that grows beyond this many bytes is reported in pieces.
const LONGEST: usize = 1 << 20;

/// A frame that carries a number: information, or an acknowledgement if `information` is `None`.
#[derive(Debug, Clone, Copy)]
pub struct Numbered<'a> {
    pub number: u8,
    /// Its bytes, and whether more follow.
    pub information: Option<(&'a [u8], bool)>,
}

/// The two directions between a poller and one listener.
#[derive(Debug, Default)]
pub struct Link {
    sides: [Side; 2],
}

#[derive(Debug, Default)]
struct Side {
    /// Its last numbered frame: the number, and the information if it had any.
    last: Option<(u8, Option<Vec<u8>>)>,
    unfinished: Option<Message>,
    /// How many frames it has acknowledged since the other side last sent information.
    acknowledged: usize,
}

impl Link {
    /// Takes a frame of a protocol whose numbers count up to `modulus`, and appends the messages that
    /// it ends. Returns false for a retransmission, which adds nothing.
    pub fn note(
        &mut self,
        turn: &Turn,
        protocol: &'static str,
        modulus: u8,
        frame: Numbered,
        ended: &mut Vec<Message>,
    ) -> bool {
        let [poller, listener] = &mut self.sides;
        let (side, other) =
            if turn.heard.frame.sender == Sender::Poller { (poller, listener) } else { (listener, poller) };
        let last_number = side.last.as_ref().map(|(number, _)| *number);
        let Some((bytes, more)) = frame.information else {
            // An acknowledgement with the old number only asks for something again.
            side.acknowledged += usize::from(last_number.is_some_and(|number| number != frame.number));
            side.last =
                side.last.take().filter(|(number, _)| *number == frame.number).or(Some((frame.number, None)));
            return true;
        };
        if side.last.as_ref().is_some_and(|(number, information)| {
            (*number, information.as_deref()) == (frame.number, Some(bytes))
        }) {
            return false;
        }
        side.last = Some((frame.number, Some(bytes.to_vec())));
        // The other side has given its chain up, or its last frame was missed.
        ended.extend(other.unfinished.take().map(|message| Message { complete: false, ..message }));

        let mut message = side.unfinished.take().map_or_else(
            || Message::carried_by(turn, protocol, Vec::new(), None),
            |so_far| Message {
                complete: so_far.complete && last_number == Some((frame.number + modulus - 1) % modulus),
                frames: so_far.frames + 1,
                end: turn.heard.end,
                ..so_far
            },
        );
        // Each acknowledgement is of one frame of the chain, so a further one shows a frame that was missed.
        message.complete &= std::mem::take(&mut other.acknowledged) <= usize::from(message.frames > 1);
        message.data.extend(bytes);
        if more && message.data.len() < LONGEST {
            side.unfinished = Some(message);
        } else {
            ended.push(Message { complete: message.complete && !more, ..message });
        }
        true
    }

    /// The chain that `sender` is in the middle of.
    pub fn unfinished(&self, sender: Sender) -> Option<&Message> {
        self.sides[usize::from(sender == Sender::Listener)].unfinished.as_ref()
    }

    /// Appends the messages that will now never be finished.
    pub fn finish(&mut self, ended: &mut Vec<Message>) {
        let unfinished = std::mem::take(&mut self.sides).into_iter().filter_map(|side| side.unfinished);
        ended.extend(unfinished.map(|message| Message { complete: false, ..message }));
    }
}

impl Message {
    /// A whole message in one frame.
    pub(super) fn carried_by(
        turn: &Turn,
        protocol: &'static str,
        data: Vec<u8>,
        meaning: Option<super::Meaning>,
    ) -> Self {
        let (start, end, frame) = (turn.heard.start, turn.heard.end, &turn.heard.frame);
        Self {
            start,
            end,
            tech: frame.tech,
            sender: frame.sender,
            protocol,
            data,
            frames: 1,
            complete: true,
            meaning,
        }
    }
}
