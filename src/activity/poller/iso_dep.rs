//! The poller's side of ISO-DEP (ISO 14443-4).

use super::Config;
use super::chaining::{self, MOST_EXTENSIONS, Piece, extended};
use super::port::{Port, retry, tolerate};
use crate::Tech;
use crate::activity::wire::{self, RATES, Wire};
use crate::activity::{Error, Result, cycles};
use crate::protocol::iso_dep::{Ats, Block, Kind, Rats, frame_size, waiting_time};
use crate::protocol::nfc_b::{AttribRes, Command, SensbRes};

/// The cycles within which an ATS or the reply to S(DESELECT) starts.
const FWT_ACTIVATION: u32 = 71_680;

#[derive(Debug)]
pub struct Session {
    wire: Wire,
    pub did: u8,
    /// The most information in a block to the listener.
    room: usize,
    fwt: u32,
    number: u8,
    retries: u8,
}

impl Session {
    fn new(wire: Wire, did: u8, fsci: u8, fwi: u8, config: &Config) -> Self {
        // PCB, DID and CRC take four bytes.
        Self {
            wire,
            did,
            room: frame_size(fsci.min(8)) - 4,
            fwt: waiting_time(fwi),
            number: 0,
            retries: config.retries,
        }
    }

    pub fn rats(port: &mut Port, did: u8, config: &Config) -> Result<Self> {
        let wire = Wire::poller(Tech::A);
        let ats: Ats =
            port.ask_for(wire.message(&Rats { fsdi: config.rats >> 4, did }), FWT_ACTIVATION, wire::message)?;
        // The start-up frame guard time.
        if let Some(sfgi @ 1..15) = ats.interface[1].map(|tb| tb & 15) {
            port.pause(cycles(waiting_time(sfgi)))?;
        }
        Ok(Self::new(wire, did, ats.fsci(), ats.fwi(), config))
    }

    pub fn attrib(port: &mut Port, listener: &SensbRes, did: u8, config: &Config) -> Result<Self> {
        let [timing, speeds, protocol, _] = config.attrib;
        let command = Command::Attrib {
            nfcid0: listener.nfcid0,
            params: [timing, speeds, protocol, did],
            higher_layer: config.gb.clone(),
        };
        let wire = Wire::poller(Tech::B);
        port.ask_for(wire.message(&command), waiting_time(listener.fwi()), wire::message::<AttribRes>)?;
        Ok(Self::new(
            Wire { rate: RATES[usize::from(speeds >> 4 & 3)], ..wire },
            did,
            listener.fsci(),
            listener.fwi(),
            config,
        ))
    }

    /// Deselects a listener that may have been activated.
    pub fn abandon(port: &mut Port, wire: Wire, did: u8, config: &Config) -> Result<()> {
        let rate =
            if wire.tech == Tech::B { RATES[usize::from(config.attrib[1] >> 4 & 3)] } else { wire.rate };
        Self { retries: 0, ..Self::new(Wire { rate, ..wire }, did, 0, 0, config) }.deselect(port)
    }

    pub fn deselect(&self, port: &mut Port) -> Result<()> {
        // A listener whose reply was missed is asleep and will not give another.
        tolerate(retry(self.retries.min(2), || self.ask(port, Kind::Deselect, &[], FWT_ACTIVATION))).map(drop)
    }

    pub fn exchange(&mut self, port: &mut Port, message: &[u8]) -> Result<Vec<u8>> {
        chaining::exchange(message, self.room, |piece| {
            let number = self.number;
            let reply = match piece {
                Piece::Information { bytes, more } => {
                    self.transact(port, Kind::I { chaining: more, number }, bytes)
                }
                Piece::Ack => self.transact(port, Kind::Ack { number }, &[]),
            }?;
            Ok(match reply.kind {
                Kind::I { chaining, .. } => Piece::Information { bytes: reply.inf, more: chaining },
                _ => Piece::Ack,
            })
        })
    }

    /// Sends a block until its numbered answer comes.
    fn transact(&mut self, port: &mut Port, kind: Kind, inf: &[u8]) -> Result<Block> {
        let (mut next, mut factor, mut errors, mut extensions) = ((kind, inf.to_vec()), 1, 0, 0);
        loop {
            let outcome =
                self.ask(port, next.0, &next.1, extended(self.fwt, std::mem::replace(&mut factor, 1)));
            next = match outcome {
                Ok(reply @ Block { kind: Kind::I { number, .. } | Kind::Ack { number }, .. })
                    if number == self.number =>
                {
                    self.number ^= 1;
                    return Ok(reply);
                }
                Ok(reply @ Block { kind: Kind::Wtx, .. }) if extensions < MOST_EXTENSIONS => {
                    (factor, extensions) = (reply.wtxm().unwrap_or(1), extensions + 1);
                    (Kind::Wtx, vec![factor])
                }
                // The other number says that our block never arrived.
                Ok(Block { kind: Kind::Ack { .. }, .. }) if matches!(next.0, Kind::Nak { .. }) => {
                    (kind, inf.to_vec())
                }
                Ok(_) => return Err(Error::Protocol("it sent a block out of turn")),
                Err(error) if !error.is_transient() || errors == self.retries => return Err(error),
                Err(_) => {
                    errors += 1;
                    (
                        if matches!(kind, Kind::Ack { .. }) {
                            kind
                        } else {
                            Kind::Nak { number: self.number }
                        },
                        Vec::new(),
                    )
                }
            };
        }
    }

    fn ask(&self, port: &mut Port, kind: Kind, inf: &[u8], timeout: u32) -> Result<Block> {
        let block = Block { kind, did: (self.did != 0).then_some(self.did), nad: None, inf: inf.to_vec() };
        port.ask_for(self.wire.message(&block), timeout, |reply| {
            wire::message(reply).filter(|block: &Block| block.address() == self.did)
        })
    }
}
