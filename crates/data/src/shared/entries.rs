//! Sparse rows, as a file numbers their columns.

/// The non-zero cells of some rows.
#[derive(Default)]
pub struct Entries {
    /// Where each row ends in `indices` and `values`.
    pub row_ends: Vec<usize>,
    /// Indices as written, increasing in each row.
    pub indices: Vec<u32>,
    /// The value at each index.
    pub values: Vec<f64>,
}

impl Entries {
    /// Adds the rows of `later`.
    pub fn append(&mut self, later: &Self) {
        self.row_ends.extend(later.row_ends.iter().map(|end| self.values.len() + end));
        self.indices.extend(&later.indices);
        self.values.extend(&later.values);
    }

    /// Keeps the rows that `keeps` names, and in those the cells that have a `slot`, which replaces their index.
    pub fn retain(&mut self, keeps: impl Fn(usize) -> bool, slot: impl Fn(usize) -> Option<usize>) {
        let (mut start, mut kept, mut row) = (0, 0, 0);
        self.row_ends.retain_mut(|end| {
            let is_kept = keeps(row);
            for entry in (start..*end).filter(|_| is_kept) {
                if let Some(feature) = slot(self.indices[entry] as usize) {
                    (self.indices[kept], self.values[kept]) = (feature as u32, self.values[entry]);
                    kept += 1;
                }
            }
            (start, row) = (std::mem::replace(end, kept), row + 1);
            is_kept
        });
        self.indices.truncate(kept);
        self.values.truncate(kept);
    }
}
