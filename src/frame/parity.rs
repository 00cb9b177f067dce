//! NFC-A's parity bits.

use super::{Frame, Status, Tech};

impl Frame {
    /// The parity bits that it has if it keeps to the standard: odd parity after each byte that is sent to its end.
    pub(crate) fn odd_parity(&self) -> Vec<bool> {
        let has_any = self.tech == Tech::A && !self.is_type1_command();
        let count = if has_any { (self.bits + self.skipped_bits()) / 8 } else { 0 };
        self.data.iter().take(count).map(|byte| byte.count_ones() % 2 == 0).collect()
    }

    /// What a [`Reception`](super::Reception) keeps of the bits that were `heard` after its bytes. A good frame's follow
    /// from its data, and those of a repaired one were corrected with it.
    pub(crate) fn kept_parity(&self, status: &Status, mut heard: Vec<bool>) -> Option<Vec<bool>> {
        if *status == Status::Ok {
            return None;
        }
        heard.truncate(self.odd_parity().len());
        (!heard.is_empty()).then_some(heard)
    }
}
