//! The sizes past which input is refused.

/// Most features, indicators included: as many as the library takes.
pub const MAX_FEATURES: usize = newsamp::MAX_PARAMETERS;

/// Most levels of one column. Each costs about 200 bytes while the files are read.
pub const MAX_LEVELS: usize = 1_000_000;

/// Most classes. Each has its own coefficients, and a target with more is rarely meant as labels.
pub const MAX_CLASSES: usize = 5_000;

/// Most columns of a table, dropped ones included.
pub const MAX_COLUMNS: usize = 100_000;

/// Longest line or quoted record. The widest table at full precision needs 2.5 MB.
pub const MAX_LINE_BYTES: usize = 4 << 20;

/// Longest header of an array in an `.npz` file. NumPy writes 128 bytes for a matrix.
pub const MAX_ARRAY_HEADER_BYTES: usize = 4096;

/// Most rows of a SciPy matrix that nothing else in its file bears out. Each costs memory, but no byte of the file.
pub const MAX_CLAIMED_ROWS: usize = 10_000_000;
