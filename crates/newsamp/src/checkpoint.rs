//! A checkpoint that a killed process cannot damage.

use std::fmt::Display;
use std::io::ErrorKind;
use std::path::PathBuf;

use argmin::core::checkpointing::{Checkpoint, CheckpointingFrequency};
use bincode::Options;
use newsamp_solver::internal::check_setting;

use crate::atomic::write_atomically;
use crate::{Error, NewSamp, NewSampState};

/// Ends a file whose four bytes before it are a checksum.
const CHECKSUM_MARK: [u8; 4] = *b"CRC1";

/// An argmin checkpoint that is written atomically, after every iteration unless told otherwise.
///
/// If the file exists, the run goes on from it and ends with the same bits as an unbroken run. A file
/// of another problem or of other solver settings is refused and left alone. The bytes are those of
/// argmin's `FileCheckpoint` and then a checksum, so each reads the other's files.
///
/// ```no_run
/// # use newsamp::{AtomicCheckpoint, Minimizer, NewSamp};
/// let solver = NewSamp::new().with_seed(7);
/// let checkpoint = AtomicCheckpoint::new("fit.checkpoint", &solver).every(5);
/// let minimizer = Minimizer::new(solver).with_checkpoint(checkpoint);
/// ```
#[derive(Clone, Debug)]
pub struct AtomicCheckpoint {
    path: PathBuf,
    solver: NewSamp,
    interval: u64,
}

impl AtomicCheckpoint {
    /// A checkpoint at `path` for runs of `solver`, whose settings a saved run must match.
    pub fn new(path: impl Into<PathBuf>, solver: &NewSamp) -> Self {
        Self { path: path.into(), solver: solver.clone(), interval: 1 }
    }

    /// Saves only once in so many iterations. A run refuses 0 when it begins.
    #[must_use]
    pub fn every(mut self, iterations: u64) -> Self {
        self.interval = iterations;
        self
    }
}

impl Checkpoint<NewSamp, NewSampState> for AtomicCheckpoint {
    fn save(&self, solver: &NewSamp, state: &NewSampState) -> Result<(), argmin::core::Error> {
        let mut bytes = bincode::serialize(&(solver, state))?;
        bytes.extend([crc32fast::hash(&bytes).to_le_bytes(), CHECKSUM_MARK].concat());
        Ok(write_atomically(&self.path, &bytes)?)
    }

    fn load(&self) -> Result<Option<(NewSamp, NewSampState)>, argmin::core::Error> {
        check_setting("the checkpoint's interval", self.interval as f64, self.interval > 0, "at least 1")?;
        let bytes = match std::fs::read(&self.path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(None),
            other => other.map_err(|cause| Error::File { path: self.path.clone(), cause })?,
        };
        let unusable = |cause: &dyn Display| {
            Error::Saved(format!("{} is not a usable checkpoint: {cause}", self.path.display()))
        };
        let body = match bytes.strip_suffix(&CHECKSUM_MARK).and_then(<[u8]>::split_last_chunk) {
            Some((body, &checksum)) if crc32fast::hash(body).to_le_bytes() == checksum => body,
            Some(_) => return Err(unusable(&"its checksum is wrong").into()),
            None => &bytes,
        };
        let (solver, state): (NewSamp, NewSampState) =
            bincode::options().with_fixint_encoding().deserialize(body).map_err(|cause| unusable(&cause))?;
        Ok(Some((solver.resume_for(&self.solver)?, state)))
    }

    fn frequency(&self) -> CheckpointingFrequency {
        CheckpointingFrequency::Every(self.interval)
    }
}
