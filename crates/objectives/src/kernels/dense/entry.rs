//! The types in which a dense matrix is stored.
//!
//! An entry becomes an `f64` as it is loaded, which is exact. All arithmetic follows that, so both
//! types give the same bits.

use pulp::Simd;

/// `f64` or `f32`.
pub(crate) trait Entry: Copy + Default + Into<f64> + Send + Sync {
    /// One vector of entries.
    ///
    /// # Safety
    /// `S::F64_LANES` entries must be readable from `start` on.
    #[allow(unsafe_code)]
    unsafe fn load<S: Simd>(simd: S, start: *const Self) -> S::f64s;
}

#[allow(unsafe_code)]
impl Entry for f64 {
    #[inline(always)]
    unsafe fn load<S: Simd>(_: S, start: *const Self) -> S::f64s {
        // SAFETY: the caller vouches for the entries, and any bits are a valid vector.
        unsafe { start.cast::<S::f64s>().read_unaligned() }
    }
}

#[allow(unsafe_code)]
impl Entry for f32 {
    #[inline(always)]
    unsafe fn load<S: Simd>(simd: S, start: *const Self) -> S::f64s {
        // SAFETY: the caller vouches for the entries.
        widen(simd, unsafe { std::slice::from_raw_parts(start, S::F64_LANES) })
    }
}

/// A vector from as many `entries` as it has lanes.
#[inline(always)]
fn widen<S: Simd>(simd: S, entries: &[f32]) -> S::f64s {
    // `Simd` has no conversion, but the instruction sets do. The compiler knows which one `S` is.
    #[cfg(target_arch = "x86_64")]
    {
        use bytemuck::cast;
        use pulp::x86::{V3, V4};

        let simd: &dyn std::any::Any = &simd;
        if let (Some(simd), Some(&entries)) = (simd.downcast_ref::<V4>(), entries.first_chunk::<8>()) {
            return cast(simd.convert_f32x8_to_f64x8(cast(entries)));
        }
        if let (Some(simd), Some(&entries)) = (simd.downcast_ref::<V3>(), entries.first_chunk::<4>()) {
            return cast(simd.convert_f32x4_to_f64x4(cast(entries)));
        }
    }
    let mut vector = [simd.splat_f64s(0.0)];
    for (lane, &entry) in bytemuck::cast_slice_mut::<S::f64s, f64>(&mut vector).iter_mut().zip(entries) {
        *lane = entry.into();
    }
    vector[0]
}
