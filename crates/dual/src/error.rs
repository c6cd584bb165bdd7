//! What can go wrong in a differentiation.

/// Why a derivative could not be taken, or failed its check.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A slice does not match the number of parameters.
    #[error("{what} has length {found}, but {expected} is needed")]
    #[non_exhaustive]
    Length {
        /// Which slice.
        what: &'static str,
        /// The length that fits.
        expected: usize,
        /// The length given.
        found: usize,
    },
    /// The result depends on a [`Var`](crate::Var) of another recording or another thread.
    #[error(
        "the result uses a variable from another call or thread; \
         keep variables inside the closure that received them, and pass `.value()` out"
    )]
    ForeignVariable,
    /// A closure on [`Batch`](crate::Batch) has too many operations.
    #[error("it has more than {limit} operations; write it as a `SampleLoss`")]
    #[non_exhaustive]
    TooLong {
        /// The most that it may have.
        limit: usize,
    },
    /// A claimed derivative disagrees with finite differences.
    #[error("coordinate {coordinate} of the gradient is {claimed}, but finite differences give {measured}")]
    #[non_exhaustive]
    Mismatch {
        /// The first coordinate that is wrong.
        coordinate: usize,
        /// The derivative under test.
        claimed: f64,
        /// The derivative by finite differences.
        measured: f64,
    },
}

#[inline]
pub(crate) fn check_length(what: &'static str, expected: usize, found: usize) -> Result<(), Error> {
    if expected == found { Ok(()) } else { Err(Error::Length { what, expected, found }) }
}
