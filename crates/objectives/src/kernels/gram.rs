//! Sums of outer products: the matrix product behind a sampled Hessian.
//!
//! Scaled rows are packed into a panel, and one triangle of the panel's product with itself is added
//! to `f64` sums. That is half the work of a general `gemm`, and in `f32` a quarter.

use std::ops::Range;

use bytemuck::Pod;
use newsamp_dual::Span;
use pulp::{Arch, Simd, WithSimd};

use super::Entry;
use super::products::{ALIGN, Products};
use crate::parallel;

/// Rows in a panel. More would lose digits in `f32` and outgrow the second-level cache.
const PANEL: usize = 256;
/// Rows in the panel of a band, of which there may be many.
const BAND_PANEL: usize = 64;
/// From this side on, threads also share the columns of one product.
const WIDE: usize = 512;

/// `f32` or `f64`, with its vectors.
trait Element: Pod + Into<f64> + Send + Sync {
    type Vector<S: Simd>: Pod;
    fn round(x: f64) -> Self;
    fn splat<S: Simd>(simd: S, x: Self) -> Self::Vector<S>;
    fn mul_add<S: Simd>(
        simd: S,
        a: Self::Vector<S>,
        b: Self::Vector<S>,
        c: Self::Vector<S>,
    ) -> Self::Vector<S>;
}

macro_rules! element {
    ($float:ty, $vector:ident, $splat:ident, $mul_add:ident) => {
        impl Element for $float {
            type Vector<S: Simd> = S::$vector;
            #[inline(always)]
            fn round(x: f64) -> Self {
                x as Self
            }
            #[inline(always)]
            fn splat<S: Simd>(simd: S, x: Self) -> S::$vector {
                simd.$splat(x)
            }
            #[inline(always)]
            fn mul_add<S: Simd>(simd: S, a: S::$vector, b: S::$vector, c: S::$vector) -> S::$vector {
                simd.$mul_add(a, b, c)
            }
        }
    };
}

element!(f32, f32s, splat_f32s, mul_add_e_f32s);
element!(f64, f64s, splat_f64s, mul_add_e_f64s);

/// A cache line, so that no vector load straddles two.
#[derive(Clone, Copy, Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct Line([u8; 64]);

/// Pending outer products left·rightᵀ. Call [`flush`](Self::flush) after the last.
pub(crate) struct Gram {
    arch: Arch,
    single: bool,
    /// The only columns of the sums that it adds to.
    columns: Range<usize>,
    /// The position at which a packed row begins. No earlier row of those columns is read.
    base: usize,
    /// Lines in a full panel.
    capacity: usize,
    /// Lines in a packed row: an odd number, so that the rows spread over all cache sets.
    lines: usize,
    left: Vec<Line>,
    /// Empty while every pending row has the same factor on both sides.
    right: Vec<Line>,
}

impl Gram {
    pub(crate) fn new(arch: Arch, side: usize, single: bool) -> Self {
        Self::band(arch, side, single, 0..side)
    }

    /// For products whose left factors are zero outside these `columns`.
    pub(crate) fn band(arch: Arch, side: usize, single: bool, columns: Range<usize>) -> Self {
        let base = columns.start / ALIGN * ALIGN;
        let lines = ((side - base).next_multiple_of(ALIGN) * if single { 4 } else { 8 } / 64) | 1;
        let capacity = lines * if columns.len() < side { BAND_PANEL } else { PANEL };
        Self { arch, single, columns, base, capacity, lines, left: Vec::new(), right: Vec::new() }
    }

    pub(crate) fn columns(&self) -> &Range<usize> {
        &self.columns
    }

    /// Adds scale·v·vᵀ for each row, where v is the row minus `centres`, then a 1 if there is room.
    pub(crate) fn add_centred<'r, T: Entry + 'r>(
        &mut self,
        rows: impl Iterator<Item = (&'r [T], f64)>,
        centres: &[f64],
        products: &mut Products,
    ) {
        let side = products.side;
        self.arch.dispatch(
            #[inline(always)]
            || {
                for (row, scale) in rows.filter(|&(_, scale)| scale != 0.0) {
                    let root = scale.abs().sqrt();
                    self.push(
                        scale > 0.0,
                        products,
                        #[inline(always)]
                        |packed, is_right| {
                            let factor = if is_right { -root } else { root };
                            let centred = row.iter().zip(centres).map(|(&x, centre)| x.into() - centre);
                            packed.fill(0, centred.map(|x| x * factor));
                            packed.fill(row.len(), (row.len() < side).then_some(factor).into_iter());
                        },
                    );
                }
            },
        );
        self.flush(products);
    }

    /// Adds scale·right·leftᵀ, on and below the diagonal.
    pub(crate) fn add_outer(&mut self, scale: f64, left: Span<'_>, right: Span<'_>, products: &mut Products) {
        let square = scale > 0.0 && left.start == right.start && std::ptr::eq(left.values, right.values);
        let (root, base) = (scale.abs().sqrt(), self.base);
        self.arch.dispatch(
            #[inline(always)]
            || {
                self.push(
                    square,
                    products,
                    #[inline(always)]
                    |packed, is_right| {
                        let (span, factor) =
                            if is_right { (right, root.copysign(scale)) } else { (left, root) };
                        let values = span.values.get(base.saturating_sub(span.start)..).unwrap_or_default();
                        packed.fill(span.start.saturating_sub(base), values.iter().map(|x| x * factor));
                    },
                );
            },
        );
    }

    /// Appends a row, which `pack` writes over zeros: once if it is `square`, else once for each side.
    #[inline(always)]
    fn push(&mut self, square: bool, products: &mut Products, pack: impl Fn(&mut Packed<'_>, bool)) {
        let start = self.left.len();
        if start == 0 {
            self.left.reserve_exact(self.capacity);
        }
        self.left.resize(start + self.lines, Line([0; 64]));
        pack(&mut Packed { lines: &mut self.left[start..], single: self.single }, false);
        if !square {
            self.right.extend_from_slice(&self.left[self.right.len()..start]);
            self.right.resize(start + self.lines, Line([0; 64]));
            pack(&mut Packed { lines: &mut self.right[start..], single: self.single }, true);
        }
        if self.left.len() == self.capacity {
            self.flush(products);
        }
    }

    #[inline(never)]
    pub(crate) fn flush(&mut self, products: &mut Products) {
        if self.left.is_empty() {
            return;
        }
        if !self.right.is_empty() {
            self.right.extend_from_slice(&self.left[self.right.len()..]);
        }
        let (left, right) =
            (&self.left[..], if self.right.is_empty() { &self.left[..] } else { &self.right[..] });
        let (side, stride) = (products.side, products.stride());
        let strip = |index: usize, sums: &mut [f64]| {
            let first = index * ALIGN;
            let columns = self.columns.start.max(first)..self.columns.end.min(first + ALIGN);
            if columns.is_empty() {
                return;
            }
            let strip =
                Strip { left, right, lines: self.lines, base: self.base, first, columns, side, stride, sums };
            if self.single {
                self.arch.dispatch(Multiply(strip, 0f32))
            } else {
                self.arch.dispatch(Multiply(strip, 0f64))
            }
        };
        let is_wide = self.columns.len() >= WIDE;
        parallel::for_chunks_shared_if(is_wide, &mut products.entries, ALIGN * stride, &strip);
        self.left.clear();
        self.right.clear();
    }
}

/// One row of a panel, in either precision.
struct Packed<'a> {
    lines: &'a mut [Line],
    single: bool,
}

impl Packed<'_> {
    #[inline(always)]
    fn fill(&mut self, start: usize, values: impl Iterator<Item = f64>) {
        #[inline(always)]
        fn fill_as<T: Element>(lines: &mut [Line], start: usize, values: impl Iterator<Item = f64>) {
            for (slot, value) in bytemuck::cast_slice_mut::<Line, T>(lines)[start..].iter_mut().zip(values) {
                *slot = T::round(value);
            }
        }
        if self.single {
            fill_as::<f32>(self.lines, start, values)
        } else {
            fill_as::<f64>(self.lines, start, values)
        }
    }
}

/// [`ALIGN`] columns of the sums, from column `first` on.
struct Strip<'a> {
    left: &'a [Line],
    right: &'a [Line],
    lines: usize,
    base: usize,
    first: usize,
    /// Those that have terms.
    columns: Range<usize>,
    side: usize,
    stride: usize,
    sums: &'a mut [f64],
}

/// The second field only names the precision.
struct Multiply<'a, T>(Strip<'a>, T);

impl<T: Element> WithSimd for Multiply<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        // A tile of three vectors by this many columns nearly fills the registers.
        if S::REGISTER_COUNT >= 32 {
            self.0.multiply::<S, T, 8>(simd)
        } else {
            self.0.multiply::<S, T, 4>(simd)
        }
    }
}

impl Strip<'_> {
    #[inline(always)]
    fn multiply<S: Simd, T: Element, const COLUMNS: usize>(&mut self, simd: S) {
        let lanes = size_of::<T::Vector<S>>() / size_of::<T>();
        let (mut vector, end) = (self.first / lanes, self.side.div_ceil(lanes));
        while vector < end {
            let height = match end - vector {
                4 => 2,
                left => left.min(3),
            };
            let wanted = self.columns.start - self.first..self.columns.end - self.first;
            for column in (wanted.start / COLUMNS * COLUMNS..wanted.end).step_by(COLUMNS) {
                match height {
                    3 => self.tile::<S, T, COLUMNS, 3>(simd, column, vector),
                    2 => self.tile::<S, T, COLUMNS, 2>(simd, column, vector),
                    _ => self.tile::<S, T, COLUMNS, 1>(simd, column, vector),
                }
            }
            vector += height;
        }
    }

    #[inline(always)]
    fn tile<S: Simd, T: Element, const COLUMNS: usize, const HEIGHT: usize>(
        &mut self,
        simd: S,
        column: usize,
        vector: usize,
    ) {
        let lanes = size_of::<T::Vector<S>>() / size_of::<T>();
        let mut sums = [[T::splat(simd, T::round(0.0)); HEIGHT]; COLUMNS];
        for (left, right) in self.left.chunks_exact(self.lines).zip(self.right.chunks_exact(self.lines)) {
            let across = &bytemuck::cast_slice::<Line, T>(left)[self.first + column - self.base..][..COLUMNS];
            let down =
                &bytemuck::cast_slice::<Line, T::Vector<S>>(right)[vector - self.base / lanes..][..HEIGHT];
            for c in 0..COLUMNS {
                let factor = T::splat(simd, across[c]);
                for h in 0..HEIGHT {
                    sums[c][h] = T::mul_add(simd, factor, down[h], sums[c][h]);
                }
            }
        }
        for (c, sums) in sums.into_iter().enumerate() {
            let target = &mut self.sums[(column + c) * self.stride + vector * lanes..][..HEIGHT * lanes];
            for (target, &sum) in target.iter_mut().zip(bytemuck::cast_slice::<T::Vector<S>, T>(&sums)) {
                *target += sum.into();
            }
        }
    }
}
