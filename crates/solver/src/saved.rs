//! The version of the solver's saved form, and the checks on resuming from it.
//!
//! The saved form is the derived serialisation of `NewSamp`, and bincode stores no field names.
//! Any change to the fields of `Settings` or `Run`, or of a type inside them, is therefore a new
//! version: keep the old structs here, convert from them, and add a checkpoint to the tests.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::iteration::Task;
use crate::sets::{General, Region};
use crate::{Error, NewSamp, Result};

const MAGIC: [u8; 4] = *b"NSMP";
const VERSION: u32 = 1;
/// Another processor rounds differently; other data differs by far more.
const SAME_OBJECTIVE: f64 = 1e-9;

/// The first field of the saved form.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Version;

impl Serialize for Version {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (MAGIC, VERSION).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Version {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match <([u8; 4], u32)>::deserialize(deserializer)? {
            (MAGIC, VERSION) => Ok(Self),
            (MAGIC, other) => Err(de::Error::custom(format_args!(
                "it has version {other}, and this release reads up to version {VERSION}; upgrade newsamp"
            ))),
            _ => Err(de::Error::custom("it is not a saved NewSamp solver")),
        }
    }
}

fn refuse<T>(reason: impl std::fmt::Display) -> Result<T> {
    Err(Error::Saved(format!("the checkpoint {reason}; remove it or name another file to start afresh")))
}

impl NewSamp {
    /// Readies a solver that was read from a checkpoint to go on in place of `configured`.
    /// Not part of the stable interface.
    #[doc(hidden)]
    pub fn resume_for(mut self, configured: &Self) -> Result<Self> {
        if self.settings != configured.settings {
            return refuse("was made with other solver settings");
        }
        self.settings.region = configured.settings.region.clone();
        Ok(self)
    }

    /// Refuses a saved run that is damaged or belongs to another objective.
    pub(crate) fn check_resumed(&self, task: &Task<'_>) -> Result<()> {
        let Some(run) = &self.run else { return refuse("holds no run") };
        let (saved, given) = ((run.rows, run.point.theta.len()), (task.rows, task.dim));
        if saved != given {
            return refuse(format_args!(
                "is for {} rows and {} parameters, but this problem has {} and {}",
                saved.0, saved.1, given.0, given.1
            ));
        }
        if matches!(self.settings.region, Region::General(General { set: None })) {
            return refuse("cannot hold your own convex set, which only `AtomicCheckpoint` puts back");
        }
        if !run.fits(task.dim) {
            return refuse("is damaged");
        }
        let value = task.evaluate(run.point.theta.clone())?.value;
        let same = (value - run.point.value).abs() <= SAME_OBJECTIVE * value.abs() + run.resolution(task);
        if same { Ok(()) } else { refuse("is for other data, or another loss or penalty") }
    }
}
