//! Seeded problems with more parameters than a matrix could hold.

use newsamp::Data;
use rand::{Rng, SeedableRng};

use crate::problems::{Generator, normal};

/// Sparse rows like those of text, whose columns follow Zipf's law, with labels from a logistic model.
#[derive(Clone, Debug)]
pub struct Text {
    /// Where each row begins among the entries.
    pub row_starts: Vec<usize>,
    /// Each entry's column.
    pub indices: Vec<u32>,
    /// Each entry's value. Rows have length 1.
    pub values: Vec<f64>,
    /// The number of columns.
    pub columns: usize,
    /// The labels, 0 or 1.
    pub y: Vec<f64>,
}

impl Text {
    /// Each row draws so many `words`: half of them by Zipf's law, and half evenly.
    pub fn new((rows, columns): (usize, usize), words: usize, seed: u64) -> Self {
        let mut rng = Generator::seed_from_u64(seed);
        let (indices, values) = (Vec::with_capacity(rows * words), Vec::with_capacity(rows * words));
        let mut text = Self { row_starts: vec![0], indices, values, columns, y: Vec::new() };
        let mut row = Vec::new();
        for _ in 0..rows {
            row.clear();
            row.extend((0..words).map(|word| match word % 2 {
                0 => (columns as f64).powf(rng.random()) as usize - 1,
                _ => rng.random_range(0..columns),
            }));
            // Frequent columns are scattered, as they are in an alphabetical vocabulary.
            row.iter_mut().for_each(|rank| *rank = *rank * 2_654_435_761 % columns);
            row.sort_unstable();
            row.dedup();
            let value = (row.len() as f64).sqrt().recip();
            let z: f64 = row.iter().map(|&j| 4.0 * value * (j as f64).sin()).sum();
            text.y.push(f64::from(z + 1.7 * normal(&mut rng) > 0.0));
            text.indices.extend(row.iter().map(|&j| j as u32));
            text.values.resize(text.indices.len(), value);
            text.row_starts.push(text.indices.len());
        }
        text
    }

    /// Lends the rows to the library.
    pub fn data(&self) -> Data<'_> {
        Data::sparse(&self.row_starts, &self.indices, &self.values, self.columns, &self.y)
            .expect("valid rows")
    }
}
