//! Memory for large matrices.

use std::ops::{Deref, DerefMut};

use memmap2::MmapMut;

use super::error::{InputError, Result};

/// Page-aligned numbers, on transparent huge pages where Linux offers them.
///
/// Pages cost memory only once written, and return to the system on drop. So draining small buffers
/// into a large one never holds the data twice.
#[derive(Debug)]
pub struct Buffer {
    map: MmapMut,
    bytes: usize,
}

impl Buffer {
    /// Zeros for a matrix of the given shape.
    pub(super) fn zeroed(rows: usize, columns: usize) -> Result<Self> {
        let too_large = || {
            let gigabytes = rows as f64 * columns as f64 * size_of::<f64>() as f64 / 1e9;
            InputError::new(format!(
                "{rows} rows of {columns} features need {gigabytes:.1} GB, more than this machine offers; \
                 use fewer rows or columns, or share the files out with --mpi"
            ))
        };
        let cells = rows.checked_mul(columns);
        let bytes = cells.and_then(|cells| cells.checked_mul(size_of::<f64>())).ok_or_else(too_large)?;
        let map = MmapMut::map_anon(bytes.max(1)).map_err(|_| too_large())?;
        // Only a hint: a kernel without huge pages refuses it, and small pages serve as well.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Ok(Self { map, bytes })
    }
}

impl Deref for Buffer {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        bytemuck::cast_slice(&self.map[..self.bytes])
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(&mut self.map[..self.bytes])
    }
}
