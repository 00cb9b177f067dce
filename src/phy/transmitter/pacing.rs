//! When a Passive frame starts if it has no time of its own.

use super::{Placed, Transmission};
use crate::frame::delays::{self, V_WRITE, V_WRITE_TO_EOF};
use crate::protocol::iso_dep::{ACTIVATION_WAITING_TIME, Block, Kind, Rats};
use crate::protocol::nfc_f::{Packet, SLOT};
use crate::protocol::{Message, nfc_b, nfc_v, type1};
use crate::{Frame, Sender, Tech};

/// The latest that an NFC-V reply starts, in cycles: t1's maximum.
const T1_MAX: i64 = 4384;
/// The bits of an INVENTORY_RES, with its SOF and EOF.
const INVENTORY_RES_BITS: i64 = 104;

/// What earlier frames ask of later ones, in cycles.
#[derive(Debug, Clone, Default)]
pub struct Pacing {
    /// The longest TR2 in a SENSB_RES.
    tr2: i64,
    /// When the first slot opens and the last closes, if the last command was a SENSF_REQ.
    slots: Option<(i64, i64)>,
    /// The cycles in a bit of the replies, if the last NFC-V request was an inventory.
    inventory_bit: Option<i64>,
}

impl Pacing {
    /// Takes the frame that has just been placed.
    pub fn note(&mut self, placed: &Placed) {
        let frame = &placed.transmission.frame;
        if frame.sender == Sender::Poller {
            self.slots = match read(frame, Tech::F) {
                Some(Packet::SensfReq { tsn, .. }) => {
                    let first = placed.span.end + 2 * i64::from(SLOT);
                    Some((first, first + (i64::from(tsn.min(15)) + 1) * i64::from(SLOT)))
                }
                _ => None,
            };
            if let Some(request) = read::<nfc_v::Request>(frame, Tech::V) {
                let bit = if request.flags & nfc_v::HIGH_RATE == 0 { 2048 } else { 512 };
                self.inventory_bit = request.is_inventory().then_some(bit);
            }
        } else if let Some(sensb_res) = read::<nfc_b::SensbRes>(frame, Tech::B) {
            self.tr2 = self.tr2.max(sensb_res.tr2().into());
        }
    }

    /// The first edge of `next`, if the air is idle from `idle_from`.
    pub fn start(&self, previous: &Placed, idle_from: i64, next: &Frame) -> i64 {
        let before = &previous.transmission.frame;
        let usual = idle_from + delays::between(before, next);
        match (before.sender, next.sender, self.slots) {
            (_, Sender::Poller, Some((_, closed))) => usual.max(closed + delays::AFTER_REPLY_F),
            (Sender::Listener, Sender::Listener, Some((first, _))) if next.tech == Tech::F => {
                let slot = i64::from(SLOT);
                first + ((idle_from - first).max(0) / slot + 1) * slot
            }
            (Sender::Listener, Sender::Poller, _) if next.tech == Tech::B => usual.max(idle_from + self.tr2),
            (Sender::Poller, Sender::Poller, _) => usual.max(idle_from + self.waiting_time(previous, next)),
            (Sender::Poller, Sender::Listener, _) if next.tech == Tech::A => {
                usual + parity_shift(previous) + type1_write(before)
            }
            _ => usual,
        }
    }

    /// How long the reply to `command` may take, where the command itself says.
    fn waiting_time(&self, command: &Placed, next: &Frame) -> i64 {
        let frame = &command.transmission.frame;
        let is_deselect = [Tech::A, Tech::B]
            .iter()
            .any(|&tech| matches!(read(frame, tech), Some(Block { kind: Kind::Deselect, .. })));
        let is_shallow = command.transmission.strength.index.is_some_and(|index| index < 0.5);
        match read::<nfc_v::Request>(frame, Tech::V).filter(nfc_v::Request::writes) {
            Some(write) if write.has_option() && next.data.is_empty() => V_WRITE_TO_EOF,
            Some(_) => V_WRITE + delays::UNANSWERED,
            // A tag that is replying may miss a shallow EOF, so t3 then lasts for a whole reply.
            None if frame.tech == Tech::V && is_shallow => {
                self.inventory_bit.map_or(0, |bit| T1_MAX + (INVENTORY_RES_BITS + 1) * bit)
            }
            None if is_deselect || read::<Rats>(frame, Tech::A).is_some() => {
                i64::from(ACTIVATION_WAITING_TIME) + delays::UNANSWERED
            }
            None if type1_write(frame) > 0 => type1_write(frame) + delays::UNANSWERED,
            None => 0,
        }
    }
}

/// How far the reply moves if the command's last bit is a parity bit that was given: it is half a bit later after a one.
fn parity_shift(command: &Placed) -> i64 {
    let Transmission { frame, parity, .. } = &command.transmission;
    let last = parity.as_ref().filter(|given| 8 * given.len() == frame.bits).and_then(|given| given.last());
    last.map_or(0, |&one| 64 * (i64::from(one) - i64::from(delays::ends_in_one(frame))))
}

/// The cycles for which `command` keeps a Type 1 tag busy before it answers.
fn type1_write(command: &Frame) -> i64 {
    let known = type1::Command::of(&command.data).filter(|_| command.is_type1_command());
    known.map_or(0, |known| 128 * i64::from(known.busy_bits))
}

fn read<M: Message>(frame: &Frame, tech: Tech) -> Option<M> {
    (frame.tech == tech).then(|| M::from_frame(frame).ok())?
}

#[cfg(test)]
mod tests {
    use crate::Composer;

    /// The cycles before the last frame.
    fn last_delay(frames: &str) -> i64 {
        let mut composer = Composer::default();
        frames.split(' ').for_each(|frame| composer.push_typed(frame).unwrap());
        let [.., before, last] = &composer.finish().frames[..] else { panic!("{frames}") };
        last.span.start - before.span.end
    }

    #[test]
    fn a_command_leaves_the_gap_that_the_frames_before_it_ask_for() {
        let sensf_res = "F:listener:120102FE000000000001FFFFFFFFFFFFFFFF";
        for (frames, allowed) in [
            ("REQA A:listener:4400 SDD_REQ", 6780..6781),
            ("REQA A:listener:4400 SDD_REQ:delay=100us", 1356..1357),
            ("WUPB B:listener:50B1B2B3B400000000008141 B:50B1B2B3B4", 6780..6781),
            ("WUPB B:listener:50B1B2B3B400000000008741 B:50B1B2B3B4", 9472..9473),
            ("F:0204 F:listener:0205 F:0204", 6800..6900),
            ("F:0600FFFF0003 SENSF_REQ", 98_304..110_000),
            (&format!("F:0600FFFF0003 {sensf_res} SENSF_REQ"), 49_152..60_000),
            (&format!("F:0600FFFF0003 {sensf_res} {sensf_res}"), 2000..2100),
            ("B:C2 WUPB", 71_680..90_000),
            ("RID A:listener:124C358F9300", 1172..1173),
            ("A:530855358F9300:type1 A:listener:0855", 70_932..70_997),
            ("A:1A0855358F9300:type1 A:listener:0855", 35_988..36_053),
            ("A:530855358F9300:type1 RID", 70_996..90_000),
            ("RATS RATS", 71_680..90_000),
            ("V:040100 EOF", 12_576..20_000),
            ("V:060100:index=10 EOF:index=10 EOF:index=10", 57_632..60_000),
            ("V:42210101020304 EOF", 135_600..271_200),
            ("V:02210101020304 INVENTORY", 271_200..300_000),
        ] {
            assert!(allowed.contains(&last_delay(frames)), "{frames}: {}", last_delay(frames));
        }
    }
}
