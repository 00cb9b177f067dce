//! BER-TLV, as APDUs carry it.

use serde_json::Value;

use crate::protocol::{Cursor, Fields, Malformed, Parsed, hex};

/// Nesting beyond this is shown as bytes. Real cards use four or five levels.
const DEEPEST: usize = 12;

/// One data object.
#[derive(Debug, Clone, Copy)]
pub struct Object<'a> {
    pub tag: &'a [u8],
    pub value: &'a [u8],
}

/// What an application knows of an object.
#[derive(Debug, Default)]
pub struct Entry {
    pub name: Option<&'static str>,
    /// What its value says.
    pub meaning: Option<Value>,
    /// Whether it identifies a card or its holder.
    pub is_personal: bool,
}

/// Looks objects up. The same tag means different things in different applications.
pub type Dictionary<'a> = &'a dyn Fn(Object) -> Entry;

impl Object<'_> {
    /// The tag as standards write it, such as `0x9F38`. One that is too long for that matches none.
    pub fn number(&self) -> u32 {
        let shifted = |number: u32, &byte: &u8| Some(number.checked_mul(256)? | u32::from(byte));
        self.tag.iter().try_fold(0, shifted).unwrap_or(u32::MAX)
    }

    fn is_constructed(&self) -> bool {
        self.tag.first().is_some_and(|first| first & 0x20 != 0)
    }

    /// The object with its value as bytes, even if it is constructed.
    pub fn describe(self, dictionary: Dictionary) -> Value {
        self.describe_with(None, dictionary)
    }

    fn describe_with(self, children: Option<Value>, dictionary: Dictionary) -> Value {
        let (entry, is_leaf) = (dictionary(self), children.is_none());
        let is_text =
            is_leaf && self.value.len() > 2 && self.value.iter().all(|byte| (b' '..=b'~').contains(byte));
        let fields = [
            ("tag", Some(hex(self.tag).into())),
            ("name", entry.name.map(Value::from)),
            ("children", children),
            ("value", is_leaf.then(|| hex(self.value).into())),
            ("text", is_text.then(|| String::from_utf8_lossy(self.value).into())),
            ("meaning", entry.meaning),
            ("personal", entry.is_personal.then_some(true.into())),
        ];
        fields
            .into_iter()
            .filter_map(|(key, value)| Some((key.to_owned(), value?)))
            .collect::<Fields>()
            .into()
    }
}

/// Takes a tag off the front of `bytes`.
pub fn read_tag<'a>(bytes: &mut Cursor<'a>) -> Parsed<&'a [u8]> {
    let mut ahead = *bytes;
    if ahead.byte()? & 0x1F == 0x1F {
        while ahead.byte()? & 0x80 != 0 {}
    }
    bytes.take(bytes.len() - ahead.len())
}

/// Takes a length off the front of `bytes`.
pub fn read_length(bytes: &mut Cursor) -> Parsed<usize> {
    match bytes.byte()? {
        short @ ..=0x7F => Ok(short.into()),
        long @ 0x81..=0x84 => bytes.number((long & 7).into()),
        _ => Err(Malformed::Wrong("length")),
    }
}

/// The outermost objects, which must fill `bytes`.
pub fn objects(bytes: &[u8]) -> Parsed<Vec<Object<'_>>> {
    let (mut bytes, mut list) = (Cursor::new(bytes), Vec::new());
    while !bytes.is_empty() {
        let tag = read_tag(&mut bytes)?;
        let len = read_length(&mut bytes)?;
        list.push(Object { tag, value: bytes.take(len)? });
    }
    Ok(list)
}

/// The primitive objects at every depth, in order. What does not parse is left out.
pub fn leaves(bytes: &[u8]) -> Vec<Object<'_>> {
    fn collect<'a>(bytes: &'a [u8], depth: usize, found: &mut Vec<Object<'a>>) {
        for object in objects(bytes).unwrap_or_default() {
            match object.is_constructed() && depth < DEEPEST {
                true => collect(object.value, depth + 1, found),
                false => found.push(object),
            }
        }
    }
    let mut found = Vec::new();
    collect(bytes, 0, &mut found);
    found
}

/// The value of the first primitive object with this tag, at any depth.
pub fn find(bytes: &[u8], tag: u32) -> Option<&[u8]> {
    leaves(bytes).into_iter().find(|object| object.number() == tag).map(|object| object.value)
}

/// The objects in `bytes` as a list of tags with values or children. Random bytes often parse as
/// one primitive object, so there is a list only if the first is constructed and all of them parse.
pub fn describe(bytes: &[u8]) -> Option<Value> {
    bytes.first().filter(|&first| first & 0x20 != 0).and_then(|_| describe_in(bytes, &|_| Entry::default()))
}

/// The same for bytes that an application defines to be objects, with what it knows of each.
pub fn describe_in(bytes: &[u8], dictionary: Dictionary) -> Option<Value> {
    tree(bytes, 0, dictionary).ok().filter(|_| !bytes.is_empty())
}

fn tree(bytes: &[u8], depth: usize, dictionary: Dictionary) -> Parsed<Value> {
    let node = |object: Object| {
        let children =
            (object.is_constructed() && depth < DEEPEST).then(|| tree(object.value, depth + 1, dictionary));
        Ok(object.describe_with(children.transpose()?, dictionary))
    };
    objects(bytes)?.into_iter().map(node).collect()
}
