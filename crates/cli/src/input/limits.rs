//! The sizes past which input is refused.

/// Most features, indicators included. The solver holds several p × p matrices, of 800 MB each here.
pub const MAX_FEATURES: usize = 10_000;

/// Most levels of one column, and most classes: enough for postal districts, and soon passed by
/// identifiers.
pub const MAX_LEVELS: usize = 5_000;

/// Most columns of a table, dropped ones included.
pub const MAX_COLUMNS: usize = 100_000;

/// Longest line or quoted record. The widest table at full precision needs 2.5 MB.
pub const MAX_LINE_BYTES: usize = 4 << 20;

/// Longest header of an array in an `.npz` file. NumPy writes 128 bytes for a matrix.
pub const MAX_ARRAY_HEADER_BYTES: usize = 4096;
