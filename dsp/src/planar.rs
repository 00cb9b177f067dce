//! Complex samples laid out for vector loops.

/// Complex samples with the two components in separate arrays.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Planar {
    /// The in-phase component.
    pub i: Vec<f32>,
    /// The quadrature component: as long as `i`, or empty for a real signal.
    pub q: Vec<f32>,
}

impl Planar {
    /// Removes every sample and keeps the memory.
    pub fn clear(&mut self) {
        self.i.clear();
        self.q.clear();
    }

    /// Removes the first `count` samples.
    pub fn discard(&mut self, count: usize) {
        for part in [&mut self.i, &mut self.q] {
            part.drain(..count.min(part.len()));
        }
    }
}

/// Lengthens `values` by `count` zeros and returns them, for a kernel to fill.
pub(crate) fn grow(values: &mut Vec<f32>, count: usize) -> &mut [f32] {
    let old = values.len();
    values.resize(old + count, 0.0);
    &mut values[old..]
}
