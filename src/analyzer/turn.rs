//! One frame of a conversation, parsed.

use crate::frame::Cycles;
use crate::protocol::{Meaning, iso_dep, llcp, msip, nfc_a, nfc_b, nfc_dep, nfc_f, nfc_v, type2};
use crate::{Reception, Sender, Status, Tech};

/// What a frame says.
#[derive(Debug, Clone, PartialEq)]
pub enum Said {
    A(nfc_a::Command),
    SensRes(nfc_a::SensRes),
    SddRes,
    /// With the NFCID1 that it completes, if all of that was heard.
    SelRes(nfc_a::SelRes, Option<Vec<u8>>),
    Type2(type2::Command),
    Type2Reply,
    Acknowledgement(type2::Acknowledgement),
    B(nfc_b::Command),
    SensbRes(nfc_b::SensbRes),
    AttribRes,
    SlpbRes,
    F(nfc_f::Packet),
    V(nfc_v::Request),
    VResponse(nfc_v::Response),
    Rats(iso_dep::Rats),
    Ats(iso_dep::Ats),
    Block(iso_dep::Block),
    Dep(nfc_dep::Packet),
    Llcp(llcp::Pdu),
    /// An MSIP-1 command outside the transport protocol.
    Msip(msip::Command),
    /// Nothing that anything here acts on, or nothing that could be read.
    Other,
}

#[derive(Debug, Clone)]
pub struct Turn {
    pub heard: Reception,
    pub said: Said,
    pub meaning: Option<Meaning>,
}

/// What came before a turn.
#[derive(Debug, Clone, Copy)]
pub struct Context<'a> {
    /// The frame just before, good or not.
    pub previous: Option<&'a Turn>,
    /// For a reply, the last command that was heard. A later one may have been missed.
    pub command: Option<&'a Turn>,
}

impl Turn {
    pub fn is_reply(&self) -> bool {
        self.heard.frame.sender == Sender::Listener
    }

    pub fn is_damaged(&self) -> bool {
        matches!(self.heard.status, Status::Damaged(_))
    }

    pub fn tech(&self) -> Tech {
        self.heard.frame.tech
    }

    pub fn name(&self) -> &'static str {
        self.meaning.as_ref().map_or("frame", |meaning| meaning.name)
    }

    pub fn start(&self) -> Cycles {
        self.heard.start.into()
    }

    pub fn end(&self) -> Cycles {
        self.heard.end.into()
    }

    /// Whether it is one of the commands that look for listeners.
    pub fn is_poll_command(&self) -> bool {
        match &self.said {
            Said::A(command) => matches!(command, nfc_a::Command::SensReq | nfc_a::Command::AllReq),
            Said::B(nfc_b::Command::Poll { .. }) | Said::F(nfc_f::Packet::SensfReq { .. }) => true,
            Said::V(request) => request.is_inventory(),
            _ => false,
        }
    }
}

impl Context<'_> {
    /// What the command said.
    pub fn asked(&self) -> &Said {
        self.command.map_or(&Said::Other, |command| &command.said)
    }
}
