//! Memory for large matrices.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, Range};

use bytemuck::Pod;
use memmap2::MmapMut;
use rayon::prelude::*;

use crate::error::{Error, Result};

/// Bytes in a huge page.
const HUGE_PAGE: usize = 2 << 20;

/// Page-aligned numbers, on transparent huge pages where Linux offers them.
///
/// Pages cost memory only once written, and return to the system on drop. So draining small buffers
/// into a large one never holds the data twice.
#[derive(Debug)]
pub struct Buffer<T> {
    map: MmapMut,
    bytes: usize,
    element: PhantomData<T>,
}

impl<T> Buffer<T> {
    /// Zeros for a matrix of the given shape.
    pub fn zeroed(rows: usize, columns: usize) -> Result<Self> {
        let too_large = || {
            let gigabytes = rows as f64 * columns as f64 * size_of::<T>() as f64 / 1e9;
            Error::new(format!(
                "{rows} rows of {columns} features need {gigabytes:.1} GB, more than this machine offers; \
                 use fewer rows or columns, or share the files out with --mpi"
            ))
        };
        let cells = rows.checked_mul(columns);
        let bytes = cells.and_then(|cells| cells.checked_mul(size_of::<T>())).ok_or_else(too_large)?;
        // Linux aligns a mapping for huge pages only if it is a whole number of them.
        let whole = bytes.checked_next_multiple_of(HUGE_PAGE).filter(|whole| whole - bytes <= bytes / 16);
        let map = MmapMut::map_anon(whole.unwrap_or(bytes).max(1)).map_err(|_| too_large())?;
        // Only a hint: a kernel without huge pages refuses it, and small pages serve as well.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Ok(Self { map, bytes, element: PhantomData })
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.map[..self.bytes])
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.map[..self.bytes])
    }
}

/// A buffer of either precision, which is read and written as `f64`. It is single only for numbers that
/// lose nothing by it, as level codes never do.
#[derive(Debug)]
pub enum Numbers {
    Double(Buffer<f64>),
    Single(Buffer<f32>),
}

impl Numbers {
    /// Zeros for a matrix of the given shape.
    pub fn zeroed(rows: usize, columns: usize, is_single: bool) -> Result<Self> {
        Ok(match is_single {
            true => Self::Single(Buffer::zeroed(rows, columns)?),
            false => Self::Double(Buffer::zeroed(rows, columns)?),
        })
    }

    /// One number.
    #[inline]
    pub fn get(&self, at: usize) -> f64 {
        match self {
            Self::Double(values) => values[at],
            Self::Single(values) => values[at].into(),
        }
    }

    /// A `range` of numbers, in `spare` if they must be widened.
    #[inline]
    pub fn run<'a>(&'a self, range: Range<usize>, spare: &'a mut Vec<f64>) -> &'a [f64] {
        match self {
            Self::Double(values) => &values[range],
            Self::Single(values) => {
                spare.clear();
                spare.extend(values[range].iter().copied().map(f64::from));
                spare
            }
        }
    }

    /// Writes a `run` of numbers from `start` on.
    #[inline]
    pub fn write(&mut self, start: usize, run: &[f64]) {
        match self {
            Self::Double(values) => values[start..][..run.len()].copy_from_slice(run),
            Self::Single(values) => values[start..][..run.len()]
                .iter_mut()
                .zip(run)
                .for_each(|(slot, &value)| *slot = value as f32),
        }
    }

    /// Writes the first `count` numbers of `other` from `start` on.
    pub fn copy(&mut self, start: usize, other: &Self, count: usize) {
        match (self, other) {
            (Self::Double(values), Self::Double(other)) => {
                copy_on_all_threads(&other[..count], values, start)
            }
            (Self::Single(values), Self::Single(other)) => {
                copy_on_all_threads(&other[..count], values, start)
            }
            (numbers, _) => numbers.write(start, other.run(0..count, &mut Vec::new())),
        }
    }

    /// Writes each of the `cells` at its position.
    #[inline]
    pub fn scatter(&mut self, cells: impl Iterator<Item = (usize, f64)>) {
        match self {
            Self::Double(values) => {
                let values = &mut values[..];
                cells.for_each(|(at, value)| values[at] = value);
            }
            Self::Single(values) => {
                let values = &mut values[..];
                cells.for_each(|(at, value)| values[at] = value as f32);
            }
        }
    }

    /// Replaces the level code `c` at each of the `positions` by `codes[c]`.
    pub fn recode(&mut self, positions: impl Iterator<Item = usize>, codes: &[usize]) {
        match self {
            Self::Double(values) => {
                let values = &mut values[..];
                positions.for_each(|at| values[at] = codes[values[at] as usize] as f64);
            }
            Self::Single(values) => {
                let values = &mut values[..];
                positions.for_each(|at| values[at] = codes[values[at] as usize] as f32);
            }
        }
    }
}

/// Most of the time goes to the first touch of each page, so each thread takes whole pages of the `output`.
fn copy_on_all_threads<T: Copy + Send + Sync>(input: &[T], output: &mut [T], start: usize) {
    let page = HUGE_PAGE / size_of::<T>();
    let (head, rest) = input.split_at((start.next_multiple_of(page) - start).min(input.len()));
    let (output_head, output_rest) = output[start..][..input.len()].split_at_mut(head.len());
    let pages = output_rest.par_chunks_mut(page).zip(rest.par_chunks(page));
    pages.chain([(output_head, head)]).for_each(|(output, input)| output.copy_from_slice(input));
}
