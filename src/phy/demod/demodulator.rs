//! What the receiver asks of a technology's demodulator.

use std::any::Any;

use crate::frame::Cycles;
use crate::phy::demod::{Candidate, SearchWindow};
use crate::{FieldChange, Frame, Status};

/// One line code that a demodulator reads.
pub struct Mode<D> {
    /// Its place among all technologies' modes. A good CRC ends the search, so those that are quickest to rule out come first.
    pub rank: u8,
    /// Rules the window out, or reads a frame that starts in it to its end.
    pub read: fn(&D, &SearchWindow) -> Option<Candidate>,
}

/// A technology's demodulator. Its value is all that it remembers of earlier frames, and threads compare that.
pub trait Demodulator: Default + Clone + PartialEq + Send + Sync + 'static {
    /// Its line codes.
    const MODES: &[Mode<Self>];

    /// Takes each frame that is reported, in any technology, and may add what only the past can tell.
    fn note_frame(&mut self, _reading: &mut Candidate) {}

    /// Takes each change of field.
    fn note_field(&mut self, _change: FieldChange) {}

    /// Drops what can no longer matter to a frame that starts after `time`. Threads agree only once their
    /// demodulators are equal, so whatever is kept for ever costs speed.
    fn forget_before(&mut self, _time: Cycles) {}

    /// What still holds after a stretch that was not heard.
    fn resumed(&self) -> Self {
        Self::default()
    }

    /// The status of one of its frames that another tool demodulated, if that depends on the frames before.
    /// `parity` holds each byte's parity bit, or is empty.
    fn check(&self, _frame: &Frame, _parity: &[bool]) -> Option<Status> {
        None
    }
}

/// Any [`Demodulator`], as a trait object. Modes are named by their index.
pub trait DynDemodulator: Any + Send + Sync {
    fn ranks(&self) -> Vec<u8>;
    fn read(&self, mode: usize, window: &SearchWindow) -> Option<Candidate>;
    fn note_frame(&mut self, reading: &mut Candidate);
    fn note_field(&mut self, change: FieldChange);
    fn forget_before(&mut self, time: Cycles);
    fn resumed(&self) -> Box<dyn DynDemodulator>;
    fn check(&self, frame: &Frame, parity: &[bool]) -> Option<Status>;
    fn boxed(&self) -> Box<dyn DynDemodulator>;
    fn equals(&self, other: &dyn Any) -> bool;
}

impl<D: Demodulator> DynDemodulator for D {
    fn ranks(&self) -> Vec<u8> {
        D::MODES.iter().map(|mode| mode.rank).collect()
    }

    fn read(&self, mode: usize, window: &SearchWindow) -> Option<Candidate> {
        (D::MODES[mode].read)(self, window)
    }

    fn note_frame(&mut self, reading: &mut Candidate) {
        Demodulator::note_frame(self, reading);
    }

    fn note_field(&mut self, change: FieldChange) {
        Demodulator::note_field(self, change);
    }

    fn forget_before(&mut self, time: Cycles) {
        Demodulator::forget_before(self, time);
    }

    fn resumed(&self) -> Box<dyn DynDemodulator> {
        Box::new(Demodulator::resumed(self))
    }

    fn check(&self, frame: &Frame, parity: &[bool]) -> Option<Status> {
        Demodulator::check(self, frame, parity)
    }

    fn boxed(&self) -> Box<dyn DynDemodulator> {
        Box::new(self.clone())
    }

    fn equals(&self, other: &dyn Any) -> bool {
        other.downcast_ref() == Some(self)
    }
}

impl Clone for Box<dyn DynDemodulator> {
    fn clone(&self) -> Self {
        self.boxed()
    }
}

impl PartialEq for dyn DynDemodulator {
    fn eq(&self, other: &Self) -> bool {
        self.equals(other)
    }
}
