//! Type 1 tags (Topaz and Jewel). They answer SENS_REQ, and then take only commands of their own.
//!
//! ```text
//! command   code | address | 1 or 8 bytes of data | the UID's first 4 bytes | CRC_B
//! reply     2 bytes of header ROM, or the address | what was read or written | CRC_B
//! ```

use crate::protocol::{Meaning, hex};
use crate::{Sender, Tech};

/// The code of RID, which opens a conversation.
pub const RID: u8 = 0x78;
/// The bytes of a command that carries eight, CRC included.
pub const LONGEST_COMMAND: usize = 16;
const RALL: u8 = 0x00;
const RSEG: u8 = 0x10;
const UID_LEN: usize = 4;
const CRC_LEN: usize = 2;
/// The bit periods that a write adds to the usual frame delay of 9, with and without erasing. ST's RFAL gives them for
/// one byte, and nfcpy waits as long for eight.
const ERASE_BITS: u32 = 554 - 9;
const WRITE_BITS: u32 = 281 - 9;

/// One of the commands.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Command {
    code: u8,
    /// Its own name and its reply's.
    names: [&'static str; 2],
    data_len: usize,
    /// Without the CRC.
    answer_len: usize,
    /// The bit periods by which its reply is later than a read's. Only a write has any.
    pub busy_bits: u32,
}

const fn row(code: u8, names: [&'static str; 2], lengths: [usize; 2], busy_bits: u32) -> Command {
    Command { code, names, data_len: lengths[0], answer_len: lengths[1], busy_bits }
}

const COMMANDS: [Command; 9] = [
    row(RID, ["TYPE1_RID", "TYPE1_RID_RES"], [1, 6], 0),
    row(RALL, ["TYPE1_RALL", "TYPE1_RALL_RES"], [1, 122], 0),
    row(0x01, ["TYPE1_READ", "TYPE1_READ_RES"], [1, 2], 0),
    row(0x53, ["TYPE1_WRITE_E", "TYPE1_WRITE_E_RES"], [1, 2], ERASE_BITS),
    row(0x1A, ["TYPE1_WRITE_NE", "TYPE1_WRITE_NE_RES"], [1, 2], WRITE_BITS),
    row(RSEG, ["TYPE1_RSEG", "TYPE1_RSEG_RES"], [8, 129], 0),
    row(0x02, ["TYPE1_READ8", "TYPE1_READ8_RES"], [8, 9], 0),
    row(0x54, ["TYPE1_WRITE_E8", "TYPE1_WRITE_E8_RES"], [8, 9], ERASE_BITS),
    row(0x1B, ["TYPE1_WRITE_NE8", "TYPE1_WRITE_NE8_RES"], [8, 9], WRITE_BITS),
];

impl Command {
    /// The command that starts with `code`.
    pub fn with_code(code: u8) -> Option<Self> {
        COMMANDS.into_iter().find(|command| command.code == code)
    }

    /// The command that has the code and the length of `frame`, whether or not its CRC matches.
    pub fn of(frame: &[u8]) -> Option<Self> {
        Self::with_code(*frame.first()?).filter(|command| command.frame_len() == frame.len())
    }

    /// Its bytes, CRC included.
    pub fn frame_len(self) -> usize {
        2 + self.data_len + UID_LEN + CRC_LEN
    }

    /// Those of its reply.
    pub fn reply_len(self) -> usize {
        self.answer_len + CRC_LEN
    }

    fn answer(self, reply: &[u8]) -> Meaning {
        let meaning = Meaning::new(self.names[1]);
        match (self.code, reply) {
            (RID | RALL, [hr0, hr1, memory @ ..]) => meaning
                .with("header_rom", hex([*hr0, *hr1]))
                .flag("ndef_capable", hr0 >> 4 == 1)
                .with("uid", memory.get(..UID_LEN).map(hex))
                .with("value", (self.code == RALL).then(|| hex(memory))),
            (_, [address, value @ ..]) => self.addressed(meaning, *address).with("value", hex(value)),
            _ => meaning,
        }
    }

    fn addressed(self, meaning: Meaning, address: u8) -> Meaning {
        meaning.with("block", address).with("segment", (self.code == RSEG).then_some(address >> 4))
    }
}

/// Whether `frame` has the length of a reply, or the code and length of a command.
pub fn has_shape(sender: Sender, frame: &[u8]) -> bool {
    match sender {
        Sender::Poller => Command::of(frame).is_some(),
        Sender::Listener => COMMANDS.iter().any(|command| command.reply_len() == frame.len()),
    }
}

/// Whether it also ends in CRC_B.
pub fn is_intact(sender: Sender, frame: &[u8]) -> bool {
    has_shape(sender, frame) && Tech::B.crc_matches(frame)
}

/// Whether `frame` is an intact read with zeros for its unused data, as few blocks of other protocols are.
pub fn is_evident_read(frame: &[u8]) -> bool {
    let is_read = |command: Command| {
        command.busy_bits == 0 && frame[2..][..command.data_len].iter().all(|&byte| byte == 0)
    };
    Command::of(frame).is_some_and(is_read) && Tech::B.crc_matches(frame)
}

/// The name and fields of the command in `frame`, which ends in its CRC.
pub fn command(frame: &[u8]) -> Option<Meaning> {
    let command = Command::of(frame)?;
    let (data, rest) = frame[2..].split_at(command.data_len);
    let meaning = match command.code {
        RID => return Some(Meaning::new(command.names[0])),
        RALL => Meaning::new(command.names[0]),
        _ => command.addressed(Meaning::new(command.names[0]), frame[1]),
    };
    Some(meaning.with("value", (command.busy_bits > 0).then(|| hex(data))).with("uid", hex(&rest[..UID_LEN])))
}

/// The same for a reply. Without the command that it answers, only some lengths tell which it is.
pub fn reply(frame: &[u8], asked: Option<&[u8]>) -> Option<Meaning> {
    let fits = |command: &Command| command.reply_len() == frame.len();
    let (mut alike, body) = (COMMANDS.into_iter().filter(fits), &frame[..frame.len().checked_sub(CRC_LEN)?]);
    let (first, is_alone) = (alike.next()?, alike.next().is_none());
    // A reply with another address answers a command that was missed.
    let asked = asked.filter(|asked| asked.get(1) == body.first()).and_then(Command::of).filter(fits);
    Some(match asked {
        Some(command) => command.answer(body),
        None if is_alone => first.answer(body),
        None => Command { names: ["", "TYPE1_RES"], ..first }.answer(body),
    })
}
