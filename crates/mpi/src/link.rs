//! Collective operations that cannot hang.
//!
//! Before any data moves, the ranks exchange a header: what each is about to do, and whether it has
//! failed or left. So a fault on one rank becomes the same error on all.

use std::cell::Cell;
use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};

use newsamp_solver::internal::Processes;
use newsamp_solver::{Error, Result};

/// The collective operations that a distributed fit needs. Every rank calls them in the same order.
pub trait Transport {
    /// This process's number, from 0.
    fn rank(&self) -> usize;

    /// Replaces each entry by its largest value on any rank.
    fn max(&self, values: &mut [u64]);

    /// Replaces each entry by its sum over the ranks, with the same bits on all of them.
    fn sum(&self, values: &mut [f64]);

    /// Overwrites `bytes`, which has the same length on all ranks, with those of rank `root`.
    fn broadcast(&self, root: usize, bytes: &mut [u8]);
}

pub(crate) struct Link {
    pub(crate) transport: Box<dyn Transport>,
    /// All ranks have seen that some have left, so no more operations may follow but `leave`.
    deserted: Cell<bool>,
}

/// Identifies an operation and its arguments.
pub(crate) fn fingerprint(name: &str, numbers: &[f64]) -> u64 {
    let mut hasher = DefaultHasher::new();
    name.hash(&mut hasher);
    numbers.iter().for_each(|number| number.to_bits().hash(&mut hasher));
    hasher.finish()
}

/// Identifies a value by its debugging text, which may be too long to hold.
pub(crate) fn describe(value: &impl fmt::Debug) -> u64 {
    struct Hashing(DefaultHasher);
    impl fmt::Write for Hashing {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            self.0.write(text.as_bytes());
            Ok(())
        }
    }
    let mut hashing = Hashing(DefaultHasher::new());
    fmt::write(&mut hashing, format_args!("{value:?}")).map_or(0, |()| hashing.0.finish())
}

impl Link {
    pub(crate) fn new(transport: Box<dyn Transport>) -> Self {
        Self { transport, deserted: Cell::new(false) }
    }

    /// Returns `outcome` if every rank succeeded at the same operation, and else one error everywhere.
    pub(crate) fn agree<T>(&self, operation: u64, outcome: Result<T>) -> Result<T> {
        if self.deserted.get() {
            return Err(Error::Interrupted);
        }
        let (interrupted, failed) = (matches!(outcome, Err(Error::Interrupted)), outcome.is_err());
        // Complements turn a maximum into a minimum: the lowest failed rank speaks.
        let failure = if failed && !interrupted { !(self.transport.rank() as u64) } else { 0 };
        let mut header = [operation, !operation, failure, interrupted.into(), 0, 1];
        self.transport.max(&mut header);
        let [highest, lowest, failure, interrupted, left, _] = header;
        self.deserted.set(left != 0);
        if left != 0 || failure == 0 && interrupted != 0 {
            return Err(Error::Interrupted);
        }
        if failure != 0 {
            let rank = !failure as usize;
            let message = outcome.err().map(|error| error.to_string()).unwrap_or_default();
            return Err(Error::Remote { rank, message: self.text_from(rank, message) });
        }
        if highest != !lowest {
            let advice = "the ranks disagree: give all of them the same columns, settings, checkpoint, build and processor type";
            return Err(Error::Other(advice.into()));
        }
        outcome
    }

    fn text_from(&self, root: usize, text: String) -> String {
        let mut length = (text.len() as u64).to_le_bytes();
        self.transport.broadcast(root, &mut length);
        let mut bytes = text.into_bytes();
        bytes.resize(u64::from_le_bytes(length) as usize, 0);
        self.transport.broadcast(root, &mut bytes);
        String::from_utf8_lossy(&bytes).into_owned()
    }

    /// Sums each rank's `terms`, which must be equally long.
    pub(crate) fn sum(&self, operation: u64, terms: Result<Vec<f64>>) -> Result<Vec<f64>> {
        let mut terms =
            self.agree(operation ^ terms.as_ref().map_or(0, |terms| terms.len() as u64), terms)?;
        self.transport.sum(&mut terms);
        Ok(terms)
    }

    /// Interrupts the ranks that are still at work, and waits until all have left.
    pub(crate) fn leave(&self) {
        loop {
            let mut header = [0, 0, 0, 0, 1, 0];
            self.transport.max(&mut header);
            if header[5] == 0 {
                return;
            }
        }
    }
}

impl Processes for Link {
    fn any(&self, flag: bool) -> Result<bool> {
        Ok(self.sum(fingerprint("any", &[]), Ok(vec![flag.into()]))?[0] > 0.0)
    }
}
