//! Apple's Enhanced Contactless Polling: a frame between poll commands, in NFC-A or NFC-B, that tells a phone what
//! kind of reader this is. It gets no reply. Apple has not published it, so this follows a description made by trial.
//!
//! ```text
//! version 1   6A 01 | TCI (3)
//! version 2   6A 02 | flags, and the data's length | terminal type | subtype | data, which starts with any TCI (3)
//! ```

use crate::protocol::{Meaning, hex, name_of};

/// The first byte.
pub const HEADER: u8 = 0x6A;
const TCI_LEN: usize = 3;
const TERMINALS: &[(u8, &str)] = &[(1, "transit"), (2, "access"), (3, "identity"), (5, "AirDrop")];
/// The terminal capabilities identifiers of version 1.
const MODES: &[([u8; TCI_LEN], &str)] = &[
    ([0, 0, 0], "VAS or payment"),
    ([0, 0, 1], "VAS and payment"),
    ([0, 0, 2], "VAS only"),
    ([0, 0, 3], "payment only"),
    ([0xCF, 0, 0], "ignore"),
];

/// Whether `bytes` are a frame of a known version, of the length that this calls for.
pub fn is_well_formed(bytes: &[u8]) -> bool {
    match bytes {
        [HEADER, 1, tci @ ..] => tci.len() == TCI_LEN,
        [HEADER, 2, flags, _, _, data @ ..] => data.len() == usize::from(flags & 0x0F),
        _ => false,
    }
}

/// `meaning` with the fields of the frame that is `bytes`. Of one that is not well formed, only the version is read.
pub fn describe(meaning: Meaning, bytes: &[u8]) -> Meaning {
    let [HEADER, version, payload @ ..] = bytes else { return meaning };
    let meaning = meaning.with("version", *version);
    match (version, payload) {
        _ if !is_well_formed(bytes) => meaning.with("extra_data", hex(payload)),
        (2, &[flags, terminal, subtype, ref data @ ..]) => {
            let (tci, extra) = data.split_at_checked(TCI_LEN).unwrap_or((&[], data));
            meaning
                .with("flags", hex([flags]))
                .with("authentication_required", flags & 0x40 == 0)
                .with("terminal_type", hex([terminal]))
                .with("terminal", name_of(TERMINALS, terminal))
                .with("terminal_subtype", hex([subtype]))
                .with("tci", hex(tci))
                .with("extra_data", hex(extra))
        }
        (_, tci) => meaning
            .with("tci", hex(tci))
            .with("mode", tci.try_into().ok().and_then(|tci| name_of(MODES, tci))),
    }
}
