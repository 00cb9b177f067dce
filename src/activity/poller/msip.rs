//! An MSIP-1 initiator: isolating targets (clauses 11 and 12), and Direct Addressing (14).

use serde::Deserialize;

use super::port::{retry, tolerate};
use super::{Poller, Protocol};
use crate::Tech;
use crate::activity::settings::hex;
use crate::activity::wire::{self, Wire};
use crate::activity::{Error, Result};
use crate::protocol::msip::{self, Command, KEY_LEN, Response, Tccp};

/// A response starts within 50 µs (9.1). This is in 13.56 MHz cycles, like every time here.
const TIMEOUT: u32 = 678;

/// One operation of MSIP-1's Direct Addressing.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(tag = "op", rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Access {
    /// Returns the bytes.
    Read {
        /// The first byte's address.
        address: u32,
        /// How many bytes.
        len: u16,
    },
    /// Writes up to 65,535 bytes.
    Write {
        /// The first byte's address.
        address: u32,
        /// The bytes.
        #[serde(deserialize_with = "hex")]
        data: Vec<u8>,
    },
    /// Writes with a CRC after each byte, and the padding that the target asks for.
    WriteSync {
        /// The first byte's address.
        address: u32,
        /// The bytes.
        #[serde(deserialize_with = "hex")]
        data: Vec<u8>,
    },
    /// Erases one page.
    PageErase {
        /// Any address in it.
        address: u32,
    },
    /// Erases all of the user's memory.
    MassErase,
    /// Checks with a random challenge that the target holds a secret. Returns the digest.
    Authenticate {
        /// Which of its keys, 0 to 15.
        key: u8,
        /// What that key should be.
        #[serde(deserialize_with = "hex")]
        secret: [u8; KEY_LEN],
    },
}

fn command(id: u16, code: u8, address: u32, len: u16, payload: &[u8]) -> Command {
    Command { id, code, address, len, payload: payload.to_vec() }
}

impl Poller<'_> {
    /// Runs one operation on an MSIP-1 target.
    pub fn access(&mut self, device: usize, access: &Access) -> Result<Vec<u8>> {
        if self.known(device)?.device.tech != Tech::Msip {
            return Err(Error::Unusable("Direct Addressing is for MSIP-1 targets; name one of those".into()));
        }
        self.find_again(device)?;
        let id = self.known[device].id;
        let size = |data: &[u8]| {
            u16::try_from(data.len())
                .map_err(|_| Error::Unusable("a write takes at most 65535 bytes; split it".into()))
        };
        let challenge: [u8; KEY_LEN] = std::array::from_fn(|_| self.port.random.u8(..));
        let mut request = match access {
            &Access::Read { address, len } => return self.read(id, address, len),
            Access::Write { address, data } => {
                return self.insist(&command(id, msip::WRITE, *address, size(data)?, data), msip::ACK);
            }
            Access::WriteSync { address, data } => command(id, msip::WRITE_SYNC, *address, size(data)?, &[]),
            Access::PageErase { address } => command(id, msip::PAGE_ERASE, *address, msip::ERASE_LEN, &[]),
            Access::MassErase => {
                command(id, msip::MASS_ERASE, msip::MASS_ERASE_ADDRESS, msip::ERASE_LEN, &[])
            }
            Access::Authenticate { key: key @ ..16, .. } => {
                command(id, msip::AUTHENTICATE, 1 << 9 | u32::from(*key) << 5, 0x20, &challenge)
            }
            Access::Authenticate { .. } => {
                return Err(Error::Unusable("there is no such key; give 0 to 15".into()));
            }
        };
        let tccp = Tccp(
            self.read(id, msip::TCCP, 20)?
                .try_into()
                .map_err(|_| Error::Protocol("its TCCP is cut short"))?,
        );
        request.payload.resize(request.payload.len() + tccp.padding(request.code), 0);
        match access {
            Access::WriteSync { data, .. } => {
                let group = |(index, &byte): (usize, &u8)| {
                    [vec![byte], Tech::Msip.crc(&[byte]), vec![0; tccp.sync_padding(&request, index)]]
                        .concat()
                };
                request.payload = data.iter().enumerate().flat_map(group).collect();
            }
            Access::Authenticate { secret, .. } => {
                // A digest of the 180 bits that one clause names starts with the same 160.
                let digest = self.insist(&request, msip::DIGEST)?;
                return if digest.starts_with(&msip::digest(&challenge, secret)) {
                    Ok(digest)
                } else {
                    Err(Error::Refused("it holds another key"))
                };
            }
            _ => {}
        }
        self.insist(&request, msip::ACK)
    }

    /// Moves every target that answers a ResetID on `channel` to the park channel, with a socket of its own (11.5).
    pub(super) fn enumerate(&mut self, channel: u16) -> Result<()> {
        let reset = |channel: u16| command(channel << 12 | msip::CHANNELS, msip::RESET_ID, msip::ID, 2, &[]);
        match self.request(&reset(channel)) {
            // So many may answer a broadcast that nothing of it is recognised.
            Err(Error::Timeout) if channel != msip::BROADCAST || !self.config.thorough => return Ok(()),
            outcome => {
                // One good response may still hide a weaker one, so only a hasty initiator stops here (11.4).
                if let Some(id) =
                    tolerate(outcome)?.and_then(|response| response.id()).filter(|_| !self.config.thorough)
                {
                    return tolerate(self.park(id)).map(drop);
                }
            }
        }
        let (mut silent_rounds, mut fruitless) = (0, 0);
        while silent_rounds < 2 {
            (silent_rounds, fruitless) = (silent_rounds + 1, fruitless + 1);
            for channel in 1..=msip::CHANNELS {
                let outcome = self.request(&command(channel << 12, msip::REPORT_ID, msip::ID, 2, &[]));
                if matches!(outcome, Err(Error::Timeout)) {
                    continue;
                }
                silent_rounds = 0;
                match tolerate(outcome)?.and_then(|response| response.id()) {
                    Some(id) if tolerate(self.park(id))?.is_some() => fruitless = 0,
                    _ => _ = tolerate(self.request(&reset(channel)))?,
                }
            }
            if fruitless > u32::from(self.config.retries) + 2 || self.parked == 4095 {
                self.collision_pending = true;
                break;
            }
        }
        Ok(())
    }

    /// ChangeID, then the target's PDID and PROTOCOL.
    fn park(&mut self, id: u16) -> Result<()> {
        self.parked = (self.parked + 1).min(4095);
        let new = msip::PARK << 12 | self.parked;
        // If only its ACK is missed it has moved all the same, so the read decides.
        tolerate(self.request(&command(id, msip::WRITE, msip::ID, 2, &new.to_be_bytes())))?;
        let pdid = self.read(new, msip::PDID, 8);
        let pdid = pdid.or_else(|error| {
            // Two targets may have drawn the same ID. They go back to be told apart.
            tolerate(self.request(&command(new, msip::WRITE, msip::ID, 2, &id.to_be_bytes()))).and(Err(error))
        })?;
        let has_transport = self.read(new, msip::PROTOCOL, 1)?[0] & 2 != 0;
        let known = self.known.iter().position(|known| known.device.identifier == pdid);
        let index = known.unwrap_or_else(|| {
            self.add(Tech::Msip, &pdid, if has_transport { Protocol::NfcDep } else { Protocol::Proprietary })
                .0
        });
        let known = &mut self.known[index];
        (known.id, known.asleep, known.device.active) = (new, false, self.config.msip_active);
        Ok(())
    }

    /// A target that was released is on the reset channel, and one that was deselected in Passive mode needs a ResetID too.
    pub(super) fn find_again(&mut self, device: usize) -> Result<()> {
        retry(self.config.retries, || {
            if self.known[device].asleep && self.known[device].dormant.is_none() {
                tolerate(self.request(&command(self.known[device].id, msip::WRITE, msip::ID, 2, &[0, 0])))?;
                self.enumerate(0)?;
                if self.known[device].asleep {
                    // It may have taken the ResetID and its response have been lost.
                    (1..=msip::CHANNELS).try_for_each(|channel| self.enumerate(channel))?;
                    return if self.known[device].asleep { Err(Error::Timeout) } else { Ok(()) };
                }
            }
            Ok(())
        })
    }

    fn read(&mut self, id: u16, address: u32, len: u16) -> Result<Vec<u8>> {
        let data = self.insist(&command(id, msip::READ, address, len, &[]), msip::READ)?;
        if data.len() == usize::from(len) { Ok(data) } else { Err(Error::Protocol("it read another length")) }
    }

    /// Each of these commands may be repeated without harm (9.1).
    fn insist(&mut self, request: &Command, expected: u8) -> Result<Vec<u8>> {
        match retry(self.config.retries, || self.request(request))? {
            Response { code, payload } if code == expected => Ok(payload),
            Response { code: msip::NAK, .. } => Err(Error::Refused("it answered NAK")),
            _ => Err(Error::Protocol("it gave another command's response")),
        }
    }

    fn request(&mut self, request: &Command) -> Result<Response> {
        let wire = Wire { active: self.config.msip_active, ..Wire::poller(Tech::Msip) };
        self.port.ask_for(wire.message(request), TIMEOUT, wire::message)
    }
}
