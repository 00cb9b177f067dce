//! Follows which application is selected on a card, and has it read the APDUs.

use crate::protocol::apdu::{Command, READ_RECORD, Response, SELECT};
use crate::protocol::cards::{self, Application, Context};
use crate::protocol::{Meaning, Message as _, secure_messaging, tlv};

/// The most bytes that are kept of one object or AID, and the most entries of a directory.
const LONGEST_OBJECT: usize = 255;
const MOST_ENTRIES: usize = 16;
/// The tag of an AID in a directory.
const AID: u32 = 0x4F;
/// That of the AID in the answer to its SELECT.
const DF_NAME: u32 = 0x84;
const GET_PROCESSING_OPTIONS: u8 = 0xA8;

#[derive(Debug, Default)]
pub struct Selection {
    current: Selected,
    /// What stays selected if the card refuses the command that awaits its response.
    before: Option<Selected>,
    /// The AIDs that a directory listed, each with the directory's application.
    listed: Vec<(Vec<u8>, &'static Application)>,
}

#[derive(Debug, Default, Clone)]
struct Selected {
    application: Option<&'static Application>,
    context: Context,
}

impl Selection {
    pub fn command(&mut self, command: &Command) -> Meaning {
        // A SELECT counts from its command, since the card's side is the one more often missed.
        self.before = (command.ins == SELECT || command.sfi().is_some()).then(|| self.current.clone());
        let mut meaning = command.meaning();
        if let Some(aid) = command.aid().filter(|_| !command.is_protected()) {
            let listed = self.listed.iter().find(|(listed, _)| listed == aid);
            let found = cards::find(aid)
                .or(listed.and_then(|&(_, application)| Some((application.listed_as?, application))));
            meaning = meaning.with("application", found.map(|(name, _)| name));
            let context =
                Context { aid: aid.iter().copied().take(LONGEST_OBJECT).collect(), ..Context::default() };
            self.current = Selected { application: found.map(|(_, application)| application), context };
        }
        let Selected { application, context } = &mut self.current;
        if command.ins == SELECT || command.sfi().is_some() {
            (context.file_id, context.sfi) = (command.file_id(), command.sfi());
        }
        context.continues = context.chained.take() == Some(command.ins);
        context.chained = (command.cla & 0x10 != 0).then_some(command.ins);
        *application = application.or_else(|| cards::recognise(command, context));
        if command.is_protected() {
            meaning = secure_messaging::with_objects(meaning, &command.data);
        }
        match application {
            Some(application) => (application.command)(meaning, command, context),
            None => meaning,
        }
    }

    pub fn response(&mut self, command: &Command, response: &Response) -> Meaning {
        let mut meaning = response.meaning();
        if command.is_protected() {
            meaning = secure_messaging::with_objects(meaning, &response.data);
        }
        if let Some(application) = self.current.application {
            if response.succeeded() && !command.is_protected() {
                self.learn(application, &response.data);
            }
            meaning = (application.response)(meaning, command, response, &self.current.context);
        }
        if response.succeeded() {
            self.current.context.done.insert(command.ins);
        }
        // A warning, such as that of a blocked application, still selects.
        if let Some(before) = self.before.take().filter(|_| matches!(response.status[0], 0x64..=0x6F)) {
            self.current = before;
        }
        meaning
    }

    /// Reads a response whose command was missed. Its template says what that was, and an FCI names its application.
    pub fn unprompted(&mut self, response: &Response) -> Meaning {
        let aid = tlv::find(&response.data, DF_NAME).filter(|aid| aid.len() <= LONGEST_OBJECT);
        let (ins, parameters, data) = match (response.data.first(), aid) {
            (Some(0x6F), Some(aid)) => (SELECT, [4, 0], aid.to_vec()),
            (Some(0x70), _) => (READ_RECORD, [0; 2], Vec::new()),
            (Some(0x77), _) => (GET_PROCESSING_OPTIONS, [0; 2], Vec::new()),
            _ => return response.meaning(),
        };
        let command = Command { cla: 0, ins, parameters, data, le: None, extended: false };
        let application =
            (ins == SELECT).then(|| self.command(&command).fields.remove("application")).flatten();
        self.response(&command, response).with("application", application)
    }

    fn learn(&mut self, application: &'static Application, data: &[u8]) {
        for object in tlv::leaves(data).into_iter().filter(|object| object.value.len() <= LONGEST_OBJECT) {
            if application.remembers.contains(&object.number()) {
                self.current.context.objects.insert(object.number(), object.value.to_vec());
            } else if object.number() == AID && application.listed_as.is_some() {
                self.listed.retain(|(aid, _)| aid != object.value);
                self.listed.insert(0, (object.value.to_vec(), application));
                self.listed.truncate(MOST_ENTRIES);
            }
        }
    }
}
