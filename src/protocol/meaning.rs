//! What a message says, in a form for people and reports.

use serde_json::Value;

/// Named values, in the order in which they are sent. Bytes are upper-case hex, and a name ends in its unit.
pub type Fields = serde_json::Map<String, Value>;

/// The name and fields of a frame or message.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Meaning {
    /// The name in the NFC Forum's specifications, or else in the one that defines it.
    pub name: &'static str,
    /// The name in ISO 14443 or ISO 15693, where that differs.
    pub iso_name: Option<&'static str>,
    /// Its parameters. Text in them comes from the air, and must be escaped before it is shown.
    pub fields: Fields,
    /// Whether it is a command that calls for a reply, and none was heard. A poll calls for none.
    pub is_unanswered: bool,
    /// Whether it is a command that repeats one which got no good reply, or asks for that reply again.
    pub is_retry: bool,
    /// In a word or two, the message that a transport's frame completes.
    pub(crate) payload: Option<String>,
    pub(crate) role: Role,
    pub(crate) reserved: Vec<Reserved>,
}

/// What a frame does in a conversation, for the views that leave routine out.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Role {
    /// A command that looks for listeners.
    Poll,
    /// A command that only asks whether the listener is still there.
    Presence,
    /// A command that pollers repeat for as long as a listener is there, such as its selection.
    Routine,
    /// Part of a transport's message, or the acknowledgement of a part.
    Carrier,
    #[default]
    Other,
}

/// A field that holds a value which its standard reserves.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Reserved {
    pub field: &'static str,
    pub value: u32,
    /// What the standard allows.
    pub allowed: &'static str,
    pub clause: &'static str,
}

impl Meaning {
    /// A meaning with this name and no fields yet.
    pub fn new(name: &'static str) -> Self {
        let (iso_name, fields, is_unanswered, is_retry, payload, role, reserved) = Default::default();
        Self { name, iso_name, fields, is_unanswered, is_retry, payload, role, reserved }
    }

    /// Adds the ISO name.
    #[must_use]
    pub fn iso(self, name: &'static str) -> Self {
        Self { iso_name: Some(name), ..self }
    }

    /// Adds a field, unless it is `None` or empty text.
    #[must_use]
    pub fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        let value = value.into();
        if !value.is_null() && value != "" {
            self.fields.insert(key.to_owned(), value);
        }
        self
    }

    /// Adds a field that is shown only when it is true.
    #[must_use]
    pub fn flag(self, key: &str, set: bool) -> Self {
        self.with(key, set.then_some(true))
    }

    /// Notes the bits of `byte` under `mask`, which `field` names, unless they are zero.
    pub(crate) fn require_zero(
        self,
        (field, byte): (&'static str, u8),
        mask: u8,
        clause: &'static str,
    ) -> Self {
        self.require(byte & mask == 0, (field, (byte & mask) >> mask.trailing_zeros()), "0", clause)
    }

    /// Notes a reserved value, unless `is_allowed`.
    pub(crate) fn require(
        mut self,
        is_allowed: bool,
        (field, value): (&'static str, impl Into<u32>),
        allowed: &'static str,
        clause: &'static str,
    ) -> Self {
        self.reserved.extend((!is_allowed).then_some(Reserved {
            field,
            value: value.into(),
            allowed,
            clause,
        }));
        self
    }
}
