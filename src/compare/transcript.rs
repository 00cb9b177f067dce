//! A conversation without its idle polling, and without what its transport protocol adds.

use std::collections::HashSet;

use super::likeness::{Ignored, Likeness};
use crate::analyzer::{Meaning, Message, Record, describe};
use crate::protocol::Role;
use crate::{Reception, Seconds, Sender, Status, Tech};

/// A frame, or a whole message of a transport protocol.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// Its start.
    pub start: Seconds,
    /// Its end.
    pub end: Seconds,
    /// From the end of the frame before, if that was the other side's.
    pub delay: Option<Seconds>,
    /// Its technology.
    pub tech: Tech,
    /// The side that sent it.
    pub sender: Sender,
    /// Its name, with any remark on it, safe to print.
    pub name: String,
    /// Its bytes, without a good CRC.
    pub data: Vec<u8>,
    /// Its fields as `key=value`, safe to print.
    pub details: String,
    /// Equal for two steps that count as the same.
    pub(super) likeness: String,
}

/// The steps of a conversation, gathered from its records.
#[derive(Debug)]
pub struct Transcript {
    steps: Vec<Step>,
    likeness: Likeness,
    /// A command that is routine, and so counts only if what follows is news.
    held: Option<(Step, Role)>,
    /// The routine exchanges since the last step that was not one.
    seen: HashSet<(String, Option<String>)>,
    /// The side that sent the last frame.
    last_sender: Option<Sender>,
    /// For each side, the start and the delay of the first frame of the message that it is sending.
    carriers: [Vec<(Seconds, Option<Seconds>)>; 2],
}

impl Transcript {
    /// One with no steps yet.
    pub fn new(ignored: Ignored) -> Self {
        let (steps, held, seen, last_sender, carriers) = Default::default();
        Self { steps, likeness: Likeness::new(ignored), held, seen, last_sender, carriers }
    }

    /// Takes the next record.
    pub fn push(&mut self, record: &Record) {
        match record {
            Record::Frame(heard, meaning) => self.frame(heard, meaning.as_ref()),
            Record::Message(message) if !["SNEP", "NDEF"].contains(&message.protocol) => {
                self.message(message)
            }
            _ => {}
        }
    }

    pub(super) fn into_steps(mut self) -> Vec<Step> {
        self.settle(None);
        self.steps
    }

    fn frame(&mut self, heard: &Reception, meaning: Option<&Meaning>) {
        let sender = heard.frame.sender;
        let follows_other = self.last_sender.replace(sender).is_some_and(|last| last != sender);
        let role = meaning
            .filter(|meaning| !meaning.is_retry && !meaning.is_unanswered)
            .map_or(Role::Other, |meaning| meaning.role);
        let delay = heard.delay.filter(|_| follows_other && role != Role::Poll);
        if meaning.is_some_and(|meaning| meaning.role == Role::Carrier) {
            self.settle(None);
            return self.carriers[usize::from(sender == Sender::Listener)].push((heard.start, delay));
        }
        let title = describe::title(heard, meaning).unwrap_or_else(|| "unknown".to_owned());
        let step = Step {
            start: heard.start,
            end: heard.end,
            delay,
            tech: heard.frame.tech,
            sender,
            name: if heard.status == Status::Ok { title } else { format!("{title}, {}", heard.status) },
            data: heard.frame.without_crc().into_owned(),
            details: meaning.map(|meaning| describe::fields(&meaning.fields)).unwrap_or_default(),
            likeness: self.likeness.of_frame(heard, meaning),
        };
        if sender == Sender::Listener && heard.status == Status::Ok && self.held.is_some() {
            return self.settle(Some(step));
        }
        // A damaged reply is news, and so is the command that it answers.
        self.steps.extend(self.held.take_if(|_| sender == Sender::Listener).map(|(command, _)| command));
        self.settle(None);
        match role {
            // With no listener there, SLP_REQ is part of the polling.
            Role::Routine if meaning.is_some_and(|meaning| meaning.name == "SLP_REQ") && !follows_other => {}
            Role::Poll | Role::Presence | Role::Routine => self.held = Some((step, role)),
            _ => self.add(step),
        }
    }

    fn message(&mut self, message: &Message) {
        let carriers = std::mem::take(&mut self.carriers[usize::from(message.sender == Sender::Listener)]);
        let name = describe::payload(message).unwrap_or_else(|| format!("{} message", message.protocol));
        let step = Step {
            start: message.start,
            end: message.end,
            delay: carriers
                .into_iter()
                .find(|(start, _)| *start == message.start)
                .and_then(|(_, delay)| delay),
            tech: message.tech,
            sender: message.sender,
            name: if message.complete { name } else { name + ", incomplete" },
            data: message.data.clone(),
            details: message
                .meaning
                .as_ref()
                .map(|meaning| describe::fields(&meaning.fields))
                .unwrap_or_default(),
            likeness: self.likeness.of_message(message),
        };
        self.add(step);
    }

    /// Keeps the held command and its `reply` if they are news.
    fn settle(&mut self, reply: Option<Step>) {
        let Some((command, role)) = self.held.take() else { return };
        let is_idle = role == Role::Presence || role == Role::Poll && reply.is_none();
        if !is_idle
            && self
                .seen
                .insert((command.likeness.clone(), reply.as_ref().map(|reply| reply.likeness.clone())))
        {
            self.steps.extend([command].into_iter().chain(reply));
        }
    }

    fn add(&mut self, step: Step) {
        self.seen.clear();
        self.steps.push(step);
    }
}
