//! Lets another thread change the gain of a radio that is receiving.

use std::sync::Arc;
use std::sync::atomic::{AtomicI32, Ordering};

/// The change that has been asked for and not yet made, in dB. Clones share it.
#[derive(Debug, Clone, Default)]
pub struct GainKnob(Arc<AtomicI32>);

impl GainKnob {
    /// Asks for `db` more gain. That ends any automatic gain.
    #[cfg(feature = "view")]
    pub fn turn(&self, db: i32) {
        self.0.fetch_add(db, Ordering::Relaxed);
    }

    pub fn take(&self) -> Option<i32> {
        Some(self.0.swap(0, Ordering::Relaxed)).filter(|&db| db != 0)
    }
}
