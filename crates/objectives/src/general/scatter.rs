//! Sums over many parameters, of terms that come a few at a time.

/// Terms that are added together. Their misses of the cache then overlap, which between samples they cannot.
const BATCH: usize = 512;

pub(super) struct Scatter {
    /// Terms that are not in the sums yet, each with its position.
    pub(super) pending: Vec<(u32, f64)>,
    pub(super) sums: Vec<f64>,
}

impl Scatter {
    pub(super) fn new(dim: usize) -> Self {
        Self { pending: Vec::new(), sums: vec![0.0; dim] }
    }

    /// Adds the pending terms, if they are enough.
    #[inline]
    pub(super) fn catch_up(&mut self) {
        if self.pending.len() >= BATCH {
            self.add_pending();
        }
    }

    pub(super) fn finish(mut self) -> Vec<f64> {
        self.add_pending();
        self.sums
    }

    fn add_pending(&mut self) {
        self.pending.drain(..).for_each(|(j, term)| self.sums[j as usize] += term);
    }
}
