//! Estimates a frame's signal-to-noise ratio from its soft decisions.

/// The most that one soft value's squared error counts for. A wild value, from a click or a level step, is one bad
/// decision and no more.
/// Empirical: recordings.
const LARGEST_ERROR: f32 = 2.0;

/// Measures the error vector magnitude of soft decisions, scaled so that a perfect one is 1, as an SNR of up to 60 dB.
#[derive(Debug, Clone, Copy, Default)]
pub struct SnrEstimator {
    squares: f32,
    count: f32,
}

impl SnrEstimator {
    pub fn add(&mut self, soft: f32) {
        self.squares += (soft - 1.0).powi(2).min(LARGEST_ERROR);
        self.count += 1.0;
    }

    pub fn snr_db(&self) -> f32 {
        if self.count == 0.0 { 0.0 } else { -10.0 * (self.squares / self.count).max(1e-6).log10() }
    }
}

impl FromIterator<f32> for SnrEstimator {
    fn from_iter<I: IntoIterator<Item = f32>>(softs: I) -> Self {
        let mut snr = Self::default();
        softs.into_iter().for_each(|soft| snr.add(soft));
        snr
    }
}
