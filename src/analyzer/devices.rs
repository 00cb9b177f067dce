//! Who took part: each listener's identifier and probable type, and everyone's frame counts.

use super::transactions::Transaction;
use super::turn::{Content, Context, Turn};
use crate::protocol::nfc_dep::Packet;
use crate::protocol::{hex, msip, nfc_a, nfc_b, nfc_f, nfc_v, type2};
use crate::{Seconds, Tech};

/// Listeners that are told apart. Phones take a new identifier at each touch, so there must be a limit.
const MOST: usize = 1000;

/// A poller or a listener.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Device {
    /// The technologies in which it was heard.
    pub techs: Vec<Tech>,
    /// Its identifiers, each with its name, such as `NFCID1`. Empty if none was heard.
    pub identifiers: Vec<(&'static str, String)>,
    /// What it probably is.
    pub kind: Option<&'static str>,
    /// The frames that it sent.
    pub frames: usize,
    /// How many of those were damaged.
    pub damaged: usize,
    /// From the start of its first frame to the end of its last.
    pub seen: Option<TimeRange>,
    /// The least and the greatest delay of those of its good frames that follow a good one of the other side.
    pub delays: Option<TimeRange>,
}

/// The least and the greatest of some times.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct TimeRange {
    /// The least.
    pub low: Seconds,
    /// The greatest.
    pub high: Seconds,
}

// No time is NaN.
impl Eq for TimeRange {}

impl TimeRange {
    fn joined(one: Option<Self>, other: Option<Self>) -> Option<Self> {
        let both = |(a, b): (Self, Self)| Self {
            low: Seconds(a.low.0.min(b.low.0)),
            high: Seconds(a.high.0.max(b.high.0)),
        };
        one.zip(other).map(both).or(one).or(other)
    }
}

/// The devices in a conversation.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// All pollers together, since nothing tells them apart.
    pub poller: Device,
    /// The listeners, in order of appearance. Replies that name nobody count under one with no identifier.
    pub listeners: Vec<Device>,
    /// The first thousand transactions, in the order in which they began.
    pub transactions: Vec<Transaction>,
    /// How many more there were.
    pub further_transactions: usize,
}

impl Device {
    fn count(&mut self, turn: &Turn, context: &Context) {
        let answers = |previous: &Turn| {
            previous.is_reply() != turn.is_reply() && previous.tech() == turn.tech() && !previous.is_damaged()
        };
        // Another tool's times may put a reply before its command, and a poll starts afresh.
        let is_timed = context.previous.is_some_and(answers) && !turn.is_damaged() && !turn.is_poll_command();
        let delay = turn.heard.delay.filter(|delay| is_timed && delay.0 > 0.0);
        self.delays =
            TimeRange::joined(self.delays, delay.map(|delay| TimeRange { low: delay, high: delay }));
        self.seen =
            TimeRange::joined(self.seen, Some(TimeRange { low: turn.heard.start, high: turn.heard.end }));
        if !self.techs.contains(&turn.tech()) {
            self.techs.push(turn.tech());
        }
        self.frames += 1;
        self.damaged += usize::from(turn.is_damaged());
    }

    fn absorb(&mut self, other: Self) {
        self.techs
            .extend(other.techs.into_iter().filter(|tech| !self.techs.contains(tech)).collect::<Vec<_>>());
        (self.frames, self.damaged) = (self.frames + other.frames, self.damaged + other.damaged);
        self.kind = self.kind.or(other.kind);
        (self.seen, self.delays) =
            (TimeRange::joined(self.seen, other.seen), TimeRange::joined(self.delays, other.delays));
    }
}

#[derive(Debug, Default)]
pub struct DeviceTable {
    poller: Device,
    listeners: Vec<Device>,
    /// The listener that is being talked to, and the last one that was.
    current: Option<usize>,
    last: Option<usize>,
    /// The NFC-DEP target behind each DID.
    targets: [Option<usize>; 16],
    /// Replies that have not yet been put to a name, and those that never were.
    pending: Device,
    nameless: Device,
    sens_res: Option<nfc_a::SensRes>,
}

impl DeviceTable {
    /// Counts a frame. Returns whether it shows that another listener than before is being talked to.
    pub(super) fn note(&mut self, turn: &Turn, context: &Context) -> bool {
        // Only NFC-DEP goes on in another technology.
        let is_elsewhere = |index: usize| !self.listeners[index].techs.contains(&turn.tech());
        let has_left = self.current.is_some_and(is_elsewhere)
            && !turn.is_damaged()
            && !matches!(turn.content, Content::Dep(_));
        if turn.is_poll_command() || has_left {
            self.current = None;
        }
        // A poller often polls a card several times before it selects it. Another answer means another card.
        let is_another = matches!(&turn.content, Content::SensRes(answer) if self.sens_res != Some(*answer));
        if turn.is_reply() && (is_another || self.pending.techs != [turn.tech()]) {
            self.nameless.absorb(std::mem::take(&mut self.pending));
        }
        match (identifier(turn, context), &turn.content) {
            // A target that was selected in Passive mode already has a name.
            (Some(nfcid3), Content::Dep(_))
                if self.current.is_some_and(|index| {
                    self.listeners[index].identifiers.len() == 1
                        && self.listeners[index].identifiers[0].0 != "NFCID3"
                }) =>
            {
                self.current
                    .into_iter()
                    .for_each(|index| self.listeners[index].identifiers.push(nfcid3.clone()));
            }
            (Some(identifier), _) => self.current = self.find(identifier, turn.is_reply()),
            (None, Content::Dep(packet)) => {
                self.current = self.targets[usize::from(packet.did() & 15)].or(self.current)
            }
            _ => {}
        }
        match &turn.content {
            Content::SensRes(sens_res) => self.sens_res = Some(*sens_res),
            Content::Dep(Packet::AtrRes(attributes, _)) => {
                self.targets[usize::from(attributes.did & 15)] = self.current
            }
            _ => {}
        }
        if !turn.is_reply() {
            self.poller.count(turn, context);
            return false;
        }
        let kind = kind(turn, context, self.sens_res);
        let Some(index) = self.current else {
            self.pending.count(turn, context);
            self.pending.kind = kind.map(|(kind, _)| kind).or(self.pending.kind);
            return false;
        };
        let device = &mut self.listeners[index];
        device.absorb(std::mem::take(&mut self.pending));
        device.count(turn, context);
        device.kind = kind
            .filter(|&(_, is_precise)| is_precise || device.kind.is_none())
            .map(|(kind, _)| kind)
            .or(device.kind);
        self.last.replace(index).is_some_and(|last| last != index)
    }

    /// The listener with this identifier. One that is only addressed may not be there, and is not added.
    fn find(&mut self, identifier: (&'static str, String), is_present: bool) -> Option<usize> {
        let known = self.listeners.iter().position(|device| device.identifiers.contains(&identifier));
        if known.is_none() && is_present && self.listeners.len() < MOST {
            self.listeners.push(Device { identifiers: vec![identifier], ..Device::default() });
            return Some(self.listeners.len() - 1);
        }
        known
    }

    /// The index of the listener that is being talked to, if its identifier has been heard.
    pub fn current(&self) -> Option<usize> {
        self.current
    }

    pub fn listeners(&self) -> &[Device] {
        &self.listeners
    }

    pub fn summary(mut self) -> Summary {
        self.nameless.absorb(self.pending);
        self.listeners.extend((self.nameless.frames > 0).then_some(self.nameless));
        Summary { poller: self.poller, listeners: self.listeners, ..Summary::default() }
    }
}

/// The listener that a frame names, or that the command which it answers named.
fn identifier(turn: &Turn, context: &Context) -> Option<(&'static str, String)> {
    let request = if let Content::V(request) = context.asked() { Some(request) } else { None };
    match &turn.content {
        Content::SelRes(_, nfcid1) => Some(("NFCID1", hex(nfcid1.as_ref()?))),
        Content::SensbRes(sensb_res) => Some(("NFCID0", hex(sensb_res.nfcid0))),
        Content::B(nfc_b::Command::Attrib { nfcid0, .. } | nfc_b::Command::SlpbReq { nfcid0 }) => {
            Some(("NFCID0", hex(nfcid0)))
        }
        Content::MsipResponse(_) => match context.asked() {
            Content::Msip(command) if command.code < msip::REPORT_ID => {
                Some(("TargetID", hex(command.new_id().unwrap_or(command.id).to_be_bytes())))
            }
            _ => None,
        },
        Content::Family(_, identifier) => identifier.clone(),
        Content::F(packet) => Some(("NFCID2", hex(packet.nfcid2()?))),
        Content::VResponse(response) => {
            Some(("UID", nfc_v::printed(response.uid(request).or(request?.uid)?)))
        }
        Content::Dep(Packet::AtrRes(attributes, _)) => Some(("NFCID3", hex(attributes.nfcid3))),
        Content::Dep(Packet::WupReq { nfcid3, .. }) => Some(("NFCID3", hex(nfcid3))),
        _ => None,
    }
}

/// What a reply says about its sender, and whether that is more precise than its first replies were.
fn kind(turn: &Turn, context: &Context, sens_res: Option<nfc_a::SensRes>) -> Option<(&'static str, bool)> {
    let rough = |kind| Some((kind, false));
    match &turn.content {
        _ if turn.tech() == Tech::Msip => rough("Memory-Spot target"),
        Content::SelRes(sel_res, _) if sel_res.is_complete() => {
            rough(match (sel_res.0, sens_res.map(|sens_res| sens_res.0)) {
                (0x00, _) => "Type 2 tag (NTAG or MIFARE Ultralight)",
                (0x08 | 0x88, _) => "MIFARE Classic 1K",
                (0x09, _) => "MIFARE Mini",
                (0x18, _) => "MIFARE Classic 4K",
                (0x28 | 0x38, _) => "ISO-DEP card with MIFARE Classic emulation",
                (0x20, Some([0x44, 0x03])) => "MIFARE DESFire",
                _ if sel_res.supports_nfc_dep() => "NFC-DEP peer",
                _ if sel_res.supports_iso_dep() => "ISO-DEP card or phone",
                _ => "NFC-A card",
            })
        }
        Content::Ats(ats)
            if ats.historical.starts_with(&[0xC1, 0x05, 0x2F])
                || ats.historical.starts_with(&[0xC1, 0x05, 0x21]) =>
        {
            Some(("MIFARE Plus", true))
        }
        Content::Type2Reply
            if matches!(context.asked(), Content::Type2(type2::Command::Simple { code: 0x60, .. })) =>
        {
            Some((type2::product(&turn.heard.frame.without_crc())?, true))
        }
        Content::Ats(_) | Content::Block(_) => rough("ISO-DEP card or phone"),
        Content::SensbRes(sensb_res) => {
            rough(if sensb_res.supports_iso_dep() { "ISO-DEP card or phone" } else { "NFC-B memory card" })
        }
        Content::F(nfc_f::Packet::SensfRes { nfcid2: [0x01, 0xFE, ..], .. })
        | Content::Dep(_)
        | Content::Llcp(_) => Some(("NFC-DEP peer", true)),
        Content::F(nfc_f::Packet::SensfRes { pad: [_, 0xF0 | 0xF1, ..], .. }) => {
            Some(("Type 3 tag (FeliCa Lite)", true))
        }
        Content::Family(kind, _) => rough(*kind),
        Content::F(_) => rough("Type 3 tag (FeliCa)"),
        Content::VResponse(response) => rough(match response.uid(None).map(|uid| uid[6]) {
            Some(0x02) => "Type 5 tag (STMicroelectronics)",
            Some(0x04) => "Type 5 tag (NXP ICODE)",
            Some(0x07) => "Type 5 tag (TI Tag-it)",
            _ => "Type 5 tag",
        }),
        _ => None,
    }
}
