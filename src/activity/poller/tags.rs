//! Data Exchange with tags (Activity 9.5.5 to 9.5.8), and reading their NDEF messages.

use super::port::retry;
use std::borrow::Cow;

use super::{Poller, Protocol};
use crate::activity::{Error, Result};
use crate::protocol::ndef::Ndef;
use crate::protocol::nfc_f::{self, Packet};
use crate::protocol::tag::{self, Layout};
use crate::protocol::{Meaning, Message, apdu, nfc_v, payload, type2};

/// The cycles within which a tag answers: 50 ms, which is enough for a write.
const TIMEOUT: u32 = 678_000;
/// The most of a tag's memory that is read, in bytes.
const LARGEST: usize = 1 << 16;

impl Poller<'_> {
    /// The NDEF message that a tag holds, and what it says if it is well formed. `None` if the device holds none.
    pub fn read_ndef(&mut self, device: usize) -> Result<Option<(Vec<u8>, Option<Meaning>)>> {
        let about = self.known(device)?.device.clone();
        let message = match (about.protocol, about.identifier.first_chunk()) {
            (Protocol::Type2, _) => read(Layout::Type2, |offset, _| self.type2(device, offset)),
            (Protocol::Type3, Some(&nfcid2)) => {
                // The NDEF system may have another number, which is the top half of the first byte.
                let replies = self.poll_f(tag::NDEF_SYSTEM, 0, 16)?;
                let nfcid2 =
                    replies.into_iter().flatten().find(|other| other[1..] == nfcid2[1..]).unwrap_or(nfcid2);
                let mut most = 1;
                read(Layout::Type3, |offset, wanted| {
                    let blocks =
                        self.type3(device, nfcid2, offset, wanted.div_ceil(nfc_f::BLOCK_LEN).min(most))?;
                    // The attribute block says how many blocks may be read at once.
                    most = blocks
                        .get(1)
                        .filter(|_| offset == 0)
                        .map_or(most, |&nbr| usize::from(nbr).clamp(1, tag::TYPE3_BLOCKS));
                    Ok(blocks)
                })
            }
            (Protocol::IsoDep, _) => self.type4(device),
            (Protocol::Type5, Some(&uid)) => {
                let (uid, mut blocks) = (u64::from_be_bytes(uid).to_le_bytes(), 0..);
                read(Layout::Type5, |_, _| self.type5(device, uid, blocks.next().unwrap_or(0)))
            }
            _ => Ok(None),
        }?;
        Ok(message.map(|bytes| (bytes.clone(), Ndef::parse(&bytes).ok().map(|ndef| ndef.meaning()))))
    }

    pub(super) fn tag_command(&mut self, device: usize, command: &[u8]) -> Result<Vec<u8>> {
        if !(1..=254).contains(&command.len()) {
            return Err(Error::Unusable(format!(
                "a tag takes one frame of 1 to 254 bytes, not {}; shorten it",
                command.len()
            )));
        }
        let frame = self.wire(device).frame(command);
        let reply = self.port.ask(frame, TIMEOUT)?;
        if reply.bits == 4 && !type2::Acknowledgement(reply.data[0]).is_ack() {
            // A NAK sends a Type 2 tag back to IDLE.
            self.selected = None;
        }
        Ok(payload(&reply).map_or_else(|_| reply.data.clone(), Cow::into_owned))
    }

    /// Reading changes nothing, so it may be tried again.
    fn fetch(&mut self, device: usize, command: &impl Message) -> Result<Vec<u8>> {
        retry(self.config.retries, || self.exchange(device, &command.emit()))
    }

    fn type2(&mut self, device: usize, offset: usize) -> Result<Vec<u8>> {
        let Ok(block) = u8::try_from(offset / type2::BLOCK_LEN) else { return Ok(Vec::new()) };
        Ok(Some(self.fetch(device, &type2::Command::Read { block })?)
            .filter(|data| data.len() == 16)
            .unwrap_or_default())
    }

    fn type3(
        &mut self,
        device: usize,
        nfcid2: nfc_f::Nfcid2,
        offset: usize,
        count: usize,
    ) -> Result<Vec<u8>> {
        let element = |number: usize| (if number < 256 { 0x80 } else { 0x00 }, number as u16);
        let elements = (offset / nfc_f::BLOCK_LEN..).take(count).map(element).collect();
        let command = Packet::Check {
            nfcid2,
            blocks: nfc_f::Blocks { services: vec![tag::NDEF_SERVICES[0]], elements },
        };
        Ok(match Packet::parse(&self.fetch(device, &command)?) {
            Ok(Packet::CheckRes { status: [0, _], data: Some(data), .. }) => data,
            _ => Vec::new(),
        })
    }

    fn type4(&mut self, device: usize) -> Result<Option<Vec<u8>>> {
        let mut ask = |ins: u8, parameters: [u8; 2], data: &[u8], le: Option<u16>| {
            let command = apdu::Command { cla: 0, ins, parameters, data: data.to_vec(), le, extended: false };
            let response = apdu::Response::parse(&self.exchange(device, &command.emit())?).ok();
            Ok(response.filter(apdu::Response::succeeded).map(|response| response.data))
        };
        let is_tag = ask(apdu::SELECT, [4, 0], &tag::NDEF_APPLICATION, Some(0))?.is_some()
            && ask(apdu::SELECT, [0, 0x0C], &tag::CAPABILITY_CONTAINER, None)?.is_some();
        let container = if is_tag { ask(apdu::READ_BINARY, [0, 0], &[], Some(15))? } else { None };
        // MLe, and the NDEF file's control TLV.
        let Some(&[_, _, _, mle_high, mle_low, _, _, 4, _, file_high, file_low, ..]) = container.as_deref()
        else {
            return Ok(None);
        };
        if ask(apdu::SELECT, [0, 0x0C], &[file_high, file_low], None)?.is_none() {
            return Ok(None);
        }
        let most = usize::from(u16::from_be_bytes([mle_high, mle_low])).clamp(1, 255);
        read(Layout::Type4, |offset, wanted| match i16::try_from(offset) {
            Ok(offset) => {
                Ok(ask(apdu::READ_BINARY, offset.to_be_bytes(), &[], Some(wanted.min(most) as u16))?
                    .unwrap_or_default())
            }
            Err(_) => Ok(Vec::new()),
        })
    }

    /// One block at a time, since not every tag reads several.
    fn type5(&mut self, device: usize, uid: nfc_v::Uid, block: usize) -> Result<Vec<u8>> {
        let request = match u8::try_from(block) {
            Ok(block) => nfc_v::Request::addressed(nfc_v::READ_SINGLE_BLOCK, uid, vec![block]),
            Err(_) => nfc_v::Request::addressed(
                nfc_v::EXTENDED_READ_SINGLE_BLOCK,
                uid,
                (block as u16).to_le_bytes().to_vec(),
            ),
        };
        let response = nfc_v::Response::parse(&self.fetch(device, &request)?).ok();
        Ok(response
            .filter(|response| !response.is_error())
            .map_or(Vec::new(), |response| response.parameters))
    }
}

/// Reads a tag from its start for as far as its message needs. `fetch` takes an offset and the bytes
/// still wanted, and gives some from there, or none at the end.
fn read(layout: Layout, mut fetch: impl FnMut(usize, usize) -> Result<Vec<u8>>) -> Result<Option<Vec<u8>>> {
    let (mut memory, mut outcome) = (Vec::new(), Ok(()));
    let mut get = |offset: usize, len: usize| {
        let end = Some(offset + len).filter(|&end| end <= LARGEST)?;
        while memory.len() < end {
            let more = fetch(memory.len(), end - memory.len()).map_err(|error| outcome = Err(error));
            memory.extend(more.ok().filter(|more| !more.is_empty())?);
        }
        Some(memory[offset..end].to_vec())
    };
    let message = layout.is_formatted(&mut get).then(|| layout.message(&mut get)).flatten();
    outcome.map(|()| message)
}
