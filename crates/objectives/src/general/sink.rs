//! From the terms of a closure's Hessians to their sum.

use newsamp_dual::{HessianSink, Span, Tape};

use crate::kernels::{Gram, Products, instructions};

/// Narrow spans that get a matrix product of their own.
const MOST_BANDS: usize = 64;

/// Sends single entries and columns straight to the sums, and outer products through the matrix product.
pub(super) struct Sink<'a> {
    products: &'a mut Products,
    single: bool,
    whole: Gram,
    /// For dot products with a small share of the parameters, such as the units of a network.
    bands: Vec<Gram>,
    gradient: Vec<f64>,
}

impl<'a> Sink<'a> {
    /// It multiplies in `f32` if `single`. Call [`finish`](Self::finish) after the last term.
    pub(super) fn new(products: &'a mut Products, single: bool) -> Self {
        let side = products.side();
        Self {
            products,
            single,
            whole: Gram::new(instructions(), side, single),
            bands: Vec::new(),
            gradient: vec![0.0; side],
        }
    }

    /// Adds `scale` times g·gᵀ, for the gradient g of the last recording.
    pub(super) fn add_gradient_square(&mut self, tape: &mut Tape, scale: f64) {
        self.gradient.fill(0.0);
        if tape.add_gradient(1.0, &mut self.gradient).is_ok() {
            let span = Span { start: 0, values: &self.gradient };
            self.whole.add_outer(scale, span, span, self.products);
        }
    }

    pub(super) fn finish(mut self) {
        self.bands.iter_mut().chain([&mut self.whole]).for_each(|gram| gram.flush(self.products));
    }

    #[inline(never)]
    fn multiply(&mut self, scale: f64, columns: Span<'_>, rows: Span<'_>) {
        let (side, band) = (self.products.side(), columns.start..columns.end());
        let mut at = self.bands.iter().position(|gram| *gram.columns() == band);
        if at.is_none() && 2 * band.len() < side && self.bands.len() < MOST_BANDS {
            at = Some(self.bands.len());
            self.bands.push(Gram::band(instructions(), side, self.single, band));
        }
        at.map_or(&mut self.whole, |at| &mut self.bands[at]).add_outer(scale, columns, rows, self.products);
    }
}

impl HessianSink for Sink<'_> {
    #[inline(always)]
    fn add_entry(&mut self, row: usize, column: usize, amount: f64) {
        self.products.column_mut(column)[row] += amount;
    }

    #[inline(always)]
    fn add_outer(&mut self, scale: f64, columns: Span<'_>, rows: Span<'_>) {
        match columns.values {
            _ if scale == 0.0 || rows.end() <= columns.start => {}
            &[x] => {
                let sums = &mut self.products.column_mut(columns.start)[rows.start..];
                sums.iter_mut().zip(rows.values).for_each(|(sum, y)| *sum += scale * x * y);
            }
            _ => self.multiply(scale, columns, rows),
        }
    }
}
