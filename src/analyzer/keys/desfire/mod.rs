//! Follows the AES authentications of DESFire and NTAG 424 DNA, and the sessions that they open.

mod authentication;
mod ev1;
mod ev2;
mod protection;

use authentication::{Answer, Kind};
use protection::{MAC_LEN, Opened};

use super::key::Key;
use super::outcome::{KeyChecks, Reading, Verdict};
use super::session::WITHHELD;
use crate::Sender;
use crate::analyzer::record::Message;
use crate::protocol::desfire::{self, ADDITIONAL_FRAME, Part, SUCCESS};
use crate::protocol::{Meaning, Message as _, apdu, native};

/// The most bytes that are gathered of a command or a response. The largest card holds 32 kB.
const LONGEST: usize = 1 << 16;
/// The commands whose data may hold a key.
const WITH_KEYS: [&str; 3] = ["CHANGE_KEY", "SET_CONFIGURATION", "CREATE_TRANSACTION_MAC_FILE"];

#[derive(Clone)]
enum Session {
    Ev1(ev1::Session),
    Ev2(ev2::Session),
}

impl Session {
    fn command(&mut self, Exchange { code, arguments, .. }: &Exchange) -> Opened {
        match self {
            Self::Ev1(session) => session.command(*code, arguments),
            Self::Ev2(session) => session.command(*code, arguments),
        }
    }

    fn response(&mut self, data: &[u8]) -> Opened {
        match self {
            Self::Ev1(session) => session.response(data),
            Self::Ev2(session) => session.response(data),
        }
    }
}

/// A command and its response, each of which ADDITIONAL_FRAME may continue.
#[derive(Default)]
struct Exchange {
    code: u8,
    arguments: Vec<u8>,
    response: Vec<u8>,
    is_wrapped: bool,
    /// Whether it has taken several messages, one of which may have been missed.
    is_continued: bool,
    answer: Option<Answer>,
}

#[derive(Default)]
pub struct Desfire {
    /// As it was before the exchange that is under way.
    session: Option<Session>,
    exchange: Option<Exchange>,
    /// Whether the last exchange proved that the session goes on. Only then can a MAC be called wrong.
    is_in_step: bool,
}

impl Desfire {
    /// Takes an ISO-DEP message. The reading's meaning is called `name`, as the frame is that ends it.
    pub fn message(
        &mut self,
        message: &Message,
        name: &'static str,
        keys: &[Key],
        checks: &mut KeyChecks,
    ) -> Option<Reading> {
        let (bytes, reading) = (if message.complete { &message.data[..] } else { &[] }, Meaning::new(name));
        if message.sender == Sender::Poller {
            let Some((code, arguments, is_wrapped)) = command_in(bytes) else {
                // It may be a SELECT that ends the session.
                self.abandon();
                self.is_in_step = false;
                return None;
            };
            if code != ADDITIONAL_FRAME {
                self.abandon();
                self.exchange = Some(Exchange { code, is_wrapped, ..Exchange::default() });
            }
            let exchange = self.exchange.as_mut().filter(|exchange| exchange.arguments.len() < LONGEST)?;
            exchange.is_continued = code == ADDITIONAL_FRAME;
            if let Some(kind) = Kind::of(exchange.code) {
                let answer = arguments[..].try_into().ok().filter(|_| exchange.is_continued)?;
                let verdict;
                (verdict, exchange.answer) = match exchange.response[..].try_into() {
                    Ok(challenge) => Answer::check(kind, challenge, answer, keys),
                    Err(_) if exchange.response.is_empty() => (Verdict::NO_CHALLENGE, None),
                    Err(_) => (Verdict::Untested("its cipher is not AES"), None),
                };
                verdict.count_in(checks);
                return Some(verdict.on(name).with("cipher", "AES").into());
            }
            exchange.arguments.extend(&arguments);
            return if exchange.response.is_empty() { self.command(reading) } else { None };
        }
        let mut exchange = self.exchange.take()?;
        let (status, data) = match (exchange.is_wrapped, bytes) {
            (true, [data @ .., 0x91, status]) | (false, [status, data @ ..]) => (*status, data),
            _ => {
                self.exchange = Some(exchange);
                self.abandon();
                return None;
            }
        };
        if let Some(answer) = exchange.answer.take().filter(|_| status == SUCCESS) {
            return Some(self.start(&answer, data).on(name).into());
        }
        exchange.response.extend(data);
        match status {
            ADDITIONAL_FRAME if exchange.response.len() < LONGEST => {
                self.exchange = Some(exchange);
                None
            }
            SUCCESS if !desfire::ends_session(exchange.code) => self.response(&exchange, reading),
            _ => self.end(),
        }
    }

    /// Passes over an exchange whose end was not heard.
    fn abandon(&mut self) {
        if let Some(exchange) = self.exchange.take() {
            self.is_in_step = false;
            self.session = self.session.take().filter(|_| !desfire::ends_session(exchange.code));
            self.session.iter_mut().for_each(|session| drop(session.command(&exchange)));
        }
    }

    fn end(&mut self) -> Option<Reading> {
        self.session = None;
        None
    }

    /// Takes the card's last `answer` in an authentication.
    fn start(&mut self, poller: &Answer, answer: &[u8]) -> Verdict {
        let (verdict, ti) = poller.confirm(answer);
        self.session = match (poller.kind, self.session.take(), ti) {
            (Kind::Ev1, _, Some(_)) => ev1::Session::new(poller).map(Session::Ev1),
            (Kind::Ev2First, _, Some(ti)) => Some(Session::Ev2(ev2::Session::new(poller, ti))),
            (Kind::Ev2NonFirst, Some(Session::Ev2(session)), Some(_)) => {
                Some(Session::Ev2(session.renewed(poller)))
            }
            _ => None,
        };
        self.is_in_step = true;
        verdict
    }

    /// More of the command may follow, so the session does not move on yet.
    fn command(&self, meaning: Meaning) -> Option<Reading> {
        let (exchange, mut session) = (self.exchange.as_ref()?, self.session.clone()?);
        let Opened { has_mac, plain } = session.command(exchange);
        let name = desfire::name(exchange.code);
        let needs_mac = matches!(session, Session::Ev2(_)) && desfire::needs_ev2_mac(exchange.code);
        let is_wrong = needs_mac && self.is_in_step && !exchange.is_continued;
        let meaning =
            meaning.with("mac_check", if has_mac { Some("right") } else { is_wrong.then_some("wrong") });
        if name.is_none_or(|name| WITH_KEYS.contains(&name)) {
            return Some(
                meaning.flag(WITHHELD, plain.is_some() || exchange.code == desfire::CHANGE_KEY).into(),
            );
        }
        let Some(plain) = plain.filter(|plain| exchange.fits(plain)) else { return Some(meaning.into()) };
        let arguments = [&exchange.arguments[..desfire::header_len(exchange.code)], &plain].concat();
        Some(Reading::new(plain, desfire::with_arguments(meaning, exchange.code, &arguments)))
    }

    fn response(&mut self, exchange: &Exchange, meaning: Meaning) -> Option<Reading> {
        // A card answers the change of the session's own key with no MAC.
        if exchange.code == desfire::CHANGE_KEY && exchange.response.is_empty() {
            return self.end();
        }
        let session = self.session.as_mut()?;
        let (asked, opened) = (session.command(exchange), session.response(&exchange.response));
        self.is_in_step = opened.is_verified();
        let mac_check = match session {
            _ if opened.is_verified() => opened.has_mac.then_some("right"),
            // A missed frame has the same effect as a wrong MAC.
            Session::Ev1(_) => Some("untested"),
            Session::Ev2(_) => {
                (asked.has_mac && !exchange.is_continued && exchange.response.len() >= MAC_LEN)
                    .then_some("wrong")
            }
        };
        let meaning = meaning.with("mac_check", mac_check);
        let Some(plain) = opened.plain.filter(|plain| exchange.fits(plain)) else {
            return Some(meaning.into());
        };
        let meaning = Part { code: exchange.code, index: 0 }.with_response(meaning, SUCCESS, &plain);
        Some(Reading::new(plain, meaning))
    }
}

impl Exchange {
    /// Whether `plain` has any length that the command gave. Data with only a MAC may decipher to padding by chance.
    fn fits(&self, plain: &[u8]) -> bool {
        desfire::data_len(self.code, &self.arguments).is_none_or(|len| len == plain.len())
    }
}

/// A DESFire command's code and arguments, and whether an APDU wraps them.
fn command_in(bytes: &[u8]) -> Option<(u8, Vec<u8>, bool)> {
    let apdu = apdu::Command::parse(bytes).ok();
    match (
        native::Command::parse(bytes)
            .ok()
            .filter(|native| !apdu.as_ref().is_some_and(|apdu| apdu.outranks(native))),
        apdu,
    ) {
        (Some(native), _) => Some((native.code, native.arguments, false)),
        (_, Some(apdu)) if apdu.cla == apdu::WRAPPED => Some((apdu.ins, apdu.data, true)),
        _ => None,
    }
}
