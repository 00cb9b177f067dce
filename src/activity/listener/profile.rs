//! What a listener is, and what it holds.

use serde::Deserialize;

use crate::activity::settings::{hex, require, some_hex};
use crate::activity::{Result, cycles};
use crate::protocol::iso_dep::waiting_time;
use crate::protocol::nfc_f::is_for_nfc_dep;

/// Something that a listener answers to. The first six are Activity's CON_LISTEN_ parameters (table 7).
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Role {
    /// CON_LISTEN_ACM: an NFC-DEP target in Active mode.
    Acm,
    /// CON_LISTEN_DEP_A: an NFC-DEP target in NFC-A.
    DepA,
    /// CON_LISTEN_DEP_F: an NFC-DEP target in NFC-F.
    DepF,
    /// CON_LISTEN_T3TP: a Type 3 tag.
    Type3,
    /// CON_LISTEN_T4ATP: a Type 4 tag in NFC-A.
    Type4a,
    /// CON_LISTEN_T4BTP: a Type 4 tag in NFC-B.
    Type4b,
    /// A Type 2 tag.
    Type2,
    /// A Type 5 tag.
    Type5,
    /// An MSIP-1 target, in whichever mode the initiator uses.
    Msip,
}

/// One system of a Type 3 tag.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct System {
    /// Its element of CON_SYS_CODE.
    #[serde(deserialize_with = "hex")]
    pub code: [u8; 2],
    /// Its element of CON_SENSF_RES: the NFCID2, then eight bytes of padding and response times.
    #[serde(deserialize_with = "hex")]
    pub sensf_res: [u8; 16],
}

/// A listener's settings. An identifier that is left out is drawn at random.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Profile {
    /// What it answers to.
    pub listen: Vec<Role>,
    /// For NFC-A: 4, 7 or 10 bytes.
    #[serde(deserialize_with = "some_hex")]
    pub nfcid1: Option<Vec<u8>>,
    /// For NFC-B.
    #[serde(deserialize_with = "some_hex")]
    pub nfcid0: Option<[u8; 4]>,
    /// For NFC-F. An NFC-DEP target's starts with `01FE`, and a Type 3 tag's does not.
    #[serde(deserialize_with = "some_hex")]
    pub nfcid2: Option<[u8; 8]>,
    /// For NFC-DEP.
    #[serde(deserialize_with = "some_hex")]
    pub nfcid3: Option<[u8; 10]>,
    /// For NFC-V, from `E0` down.
    #[serde(deserialize_with = "some_hex")]
    pub uid: Option<[u8; 8]>,
    /// For MSIP-1.
    #[serde(deserialize_with = "some_hex")]
    pub pdid: Option<[u8; 8]>,
    /// The application family in NFC-B and NFC-V.
    pub afi: u8,
    /// A Type 3 tag's systems. With none it has the NDEF system, `12FC`, under its `nfcid2`.
    pub systems: Vec<System>,
    /// A tag's NDEF message.
    #[serde(deserialize_with = "hex")]
    pub ndef: Vec<u8>,
    /// A URI record to put in a tag, in place of `ndef`.
    pub uri: Option<String>,
    /// A text record to put in a tag, in place of `ndef`.
    pub text: Option<String>,
    /// What an NFC-DEP target answers to every message. With none it sends the message back.
    #[serde(deserialize_with = "some_hex")]
    pub reply: Option<Vec<u8>>,
    /// The general bytes of its ATR_RES.
    #[serde(deserialize_with = "hex")]
    pub gb: Vec<u8>,
    /// Its length reduction in NFC-DEP: 0 to 3, for 64 to 254 bytes, or in MSIP-1 256 to 65,535.
    pub lr: u8,
    /// Its frame size in ISO-DEP: 0 to 8, for 16 to 256 bytes.
    pub fsci: u8,
    /// Its WT and FWI, 0 to 14: it answers within 302 µs times two to this power.
    pub wt: u8,
    /// Milliseconds that it takes over an ISO-DEP or NFC-DEP message. If that is too long for `wt`, it asks for more.
    pub response_ms: f64,
}

impl Default for Profile {
    fn default() -> Self {
        Self {
            listen: Vec::new(),
            nfcid1: None,
            nfcid0: None,
            nfcid2: None,
            nfcid3: None,
            uid: None,
            pdid: None,
            afi: 0,
            systems: Vec::new(),
            ndef: Vec::new(),
            uri: None,
            text: None,
            reply: None,
            gb: Vec::new(),
            lr: 3,
            fsci: 8,
            wt: 4,
            response_ms: 0.0,
        }
    }
}

impl Profile {
    pub(crate) fn is(&self, role: Role) -> bool {
        self.listen.contains(&role)
    }

    pub(super) fn validate(&self) -> Result<()> {
        // The largest extension is 59 times, and none goes beyond the largest waiting time.
        let longest = cycles(waiting_time(self.wt).saturating_mul(58).min(waiting_time(14) - 4096)).0 * 1e3;
        let is_nfcid1 = |id: &Vec<u8>| [4, 7, 10].contains(&id.len()) && id[id.len() - 4] != 0x88;
        let contents = [!self.ndef.is_empty(), self.uri.is_some(), self.text.is_some()];
        require([
            (!self.listen.is_empty(), "it listens to nothing; give listen, such as [\"type2\"]"),
            (
                self.nfcid1.as_ref().is_none_or(is_nfcid1),
                "an NFCID1 has 4, 7 or 10 bytes, whose last four do not start with 88; change it",
            ),
            (self.uid.is_none_or(|uid| uid[0] == 0xE0), "a UID starts with E0; write it as it is printed"),
            (
                self.nfcid2
                    .is_none_or(|id| self.is(if is_for_nfc_dep(&id) { Role::DepF } else { Role::Type3 })),
                "an NFCID2 that starts with 01FE is for dep_f, and any other for type3; change it or listen",
            ),
            (
                contents.iter().filter(|&&given| given).count() < 2,
                "a tag holds one message; give one of ndef, uri and text",
            ),
            (self.gb.len() <= 47, "gb is too long; give at most 47 bytes"),
            (
                self.lr <= 3 && self.fsci <= 8 && self.wt <= 14,
                "lr goes up to 3, fsci to 8 and wt to 14; lower it",
            ),
            (
                (0.0..=longest).contains(&self.response_ms),
                "response_ms is negative or beyond the longest extension; change it, or raise wt",
            ),
        ])
    }
}
