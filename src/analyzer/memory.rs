//! Pieces a tag's memory together from the reads and writes that are heard, and finds its NDEF message.

use super::record::Message;
use super::turn::{Content, Context, Turn};
use crate::Sender;
use crate::protocol::ndef::Ndef;
use crate::protocol::nfc_f::Packet;
use crate::protocol::tag::{Layout, NDEF_SERVICES};
use crate::protocol::{Message as _, nfc_a, nfc_f, type2};

/// The most bytes of a tag that are kept.
const LARGEST: usize = 1 << 17;

#[derive(Debug, Default)]
pub struct TagMemory {
    bytes: Vec<Option<u8>>,
    /// The accesses since the last message was reported.
    accesses: Option<Message>,
    reported: Option<Vec<u8>>,
    /// The offset of a Type 2 tag's selected sector.
    sector: usize,
    /// Whether the last message that was reported came of a write, and the layout if it has been accessed since.
    is_rewritten: bool,
    unreported: Option<Layout>,
    /// The last message of a tag that has been forgotten.
    left: Option<Message>,
}

/// The NDEF message in `bytes`, which `carrier` brought, if it is well formed.
pub fn ndef_in(bytes: &[u8], carrier: &Message) -> Option<Message> {
    let meaning = Some(Ndef::parse(bytes).ok()?.meaning());
    Some(Message { protocol: "NDEF", data: bytes.to_vec(), meaning, ..carrier.clone() })
}

impl TagMemory {
    pub fn forget(&mut self) {
        *self = Self { left: self.finish(), ..Self::default() };
    }

    /// The message after a run of writes, which is reported once and not after each.
    pub fn finish(&mut self) -> Option<Message> {
        self.is_rewritten = false;
        self.left.take().or_else(|| {
            let layout = self.unreported.take()?;
            self.news(layout)
        })
    }

    /// Takes a frame. Returns the tag's NDEF message when all of it is first known, and after it changes.
    pub(super) fn note(&mut self, turn: &Turn, context: &Context) -> Option<Message> {
        if turn.is_poll_command() {
            return self.finish();
        }
        self.access(turn, context).or_else(|| self.left.take())
    }

    fn access(&mut self, turn: &Turn, context: &Context) -> Option<Message> {
        match (&turn.content, turn.name()) {
            (Content::A(nfc_a::Command::SelReq { .. }), _) => self.sector = 0,
            (_, type2::SECTOR_SELECT_END) => {
                self.sector = usize::from(*turn.heard.frame.data.first()?) * type2::SECTOR_LEN
            }
            _ => {}
        }
        let (read, written) = (Sender::Listener, Sender::Poller);
        let by = Message::carried_by(turn, "NDEF", Vec::new(), None);
        let (layout, sender) = match (context.asked(), &turn.content) {
            (
                Content::Type2(
                    type2::Command::Read { block } | type2::Command::FastRead { first: block, .. },
                ),
                Content::Type2Reply,
            ) => {
                self.store(
                    self.sector + usize::from(*block) * type2::BLOCK_LEN,
                    &turn.heard.frame.without_crc(),
                );
                (Layout::Type2, read)
            }
            (Content::Type2(type2::Command::Write { block, data }), Content::Acknowledgement(answer))
                if answer.is_ack() =>
            {
                self.store(self.sector + usize::from(*block) * type2::BLOCK_LEN, data);
                (Layout::Type2, written)
            }
            (
                Content::F(Packet::Check { blocks, .. }),
                Content::F(Packet::CheckRes { data: Some(data), .. }),
            ) => {
                self.store_blocks(blocks, data);
                (Layout::Type3, read)
            }
            (
                Content::F(Packet::Update { blocks, data, .. }),
                Content::F(Packet::UpdateRes { status: [0, _], .. }),
            ) => {
                self.store_blocks(blocks, data);
                (Layout::Type3, written)
            }
            (Content::V(request), Content::VResponse(response)) if !response.is_error() => {
                let blocks = request.blocks()?;
                let (data, sender) =
                    if request.reads() { (&response.parameters[..], read) } else { (blocks.data, written) };
                let (stride, security) =
                    (data.len() / blocks.count, usize::from(request.reads() && request.has_option()));
                // Blocks hold 4 to 32 bytes.
                let len = stride
                    .checked_sub(security)
                    .filter(|len| (4..=32).contains(len) && stride * blocks.count == data.len())?;
                (blocks.first..)
                    .zip(data.chunks(stride))
                    .for_each(|(block, data)| self.store(block * len, &data[security..]));
                (Layout::Type5, sender)
            }
            _ => return None,
        };
        self.report(layout, &by, sender)
    }

    /// The same for bytes of a Type 4 tag's file that `sender` sent.
    pub fn note_file(&mut self, offset: usize, data: &[u8], by: &Message, sender: Sender) -> Option<Message> {
        self.store(offset, data);
        self.report(Layout::Type4, by, sender)
    }

    fn store(&mut self, offset: usize, data: &[u8]) {
        if offset + data.len() <= LARGEST {
            self.bytes.resize(self.bytes.len().max(offset + data.len()), None);
            self.bytes[offset..].iter_mut().zip(data).for_each(|(known, &byte)| *known = Some(byte));
        }
    }

    fn store_blocks(&mut self, blocks: &nfc_f::Blocks, data: &[u8]) {
        for ((service, number), block) in blocks.addresses().zip(data.chunks_exact(nfc_f::BLOCK_LEN)) {
            if service.is_some_and(|service| NDEF_SERVICES.contains(&service)) {
                self.store(usize::from(number) * nfc_f::BLOCK_LEN, block);
            }
        }
    }

    fn report(&mut self, layout: Layout, by: &Message, sender: Sender) -> Option<Message> {
        let (start, frames) =
            self.accesses.take().map_or((by.start, 0), |earlier| (earlier.start, earlier.frames));
        let writer = if self.is_rewritten { Sender::Poller } else { sender };
        self.accesses = Some(Message {
            start,
            frames: frames + by.frames,
            sender: writer,
            data: Vec::new(),
            meaning: None,
            ..*by
        });
        if self.is_rewritten {
            self.unreported = Some(layout);
            return None;
        }
        let message = self.news(layout);
        self.is_rewritten = sender == Sender::Poller && message.is_some();
        message
    }

    fn news(&mut self, layout: Layout) -> Option<Message> {
        let bytes = self.ndef(layout)?;
        let accesses = self.accesses.take()?;
        // A writer first empties the tag, which is not the news.
        let is_news = self.reported.as_ref() != Some(&bytes)
            && !(bytes.is_empty() && accesses.sender == Sender::Poller);
        let message = ndef_in(&bytes, &accesses).filter(|_| is_news);
        self.reported = Some(bytes);
        message
    }

    fn ndef(&self, layout: Layout) -> Option<Vec<u8>> {
        let mut get =
            |offset: usize, len: usize| self.bytes.get(offset..offset + len)?.iter().copied().collect();
        // Any file may start with two zeros, so in a Type 4 tag an empty message is not taken as one.
        layout.message(&mut get).filter(|message| layout != Layout::Type4 || !message.is_empty())
    }
}
