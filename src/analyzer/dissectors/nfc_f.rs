//! NFC-F: NFC-DEP, polling and Type 3 tags.

use super::dissector::{Dissection, Dissector, FrameView, read};
use crate::Tech;
use crate::analyzer::turn::Content;

#[derive(Default)]
pub struct NfcF;

impl Dissector for NfcF {
    fn frame(&mut self, view: &FrameView) -> Option<Dissection> {
        let after_len = view.bytes_in(Tech::F)?.get(1..)?;
        read(after_len, Content::Dep).or_else(|| read(after_len, Content::F))
    }
}
