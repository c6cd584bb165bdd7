//! The solver's saved form: a version, and then the settings and the run as named fields.
//!
//! bincode, which argmin's checkpoints use, stores no names. So the two are packed as MessagePack,
//! and go to the caller's serializer as plain bytes. A field that a file lacks gets its default, and
//! one that is no longer known is skipped. Only a field that changes its meaning needs a new name.

mod resume;
mod version_1;
mod version_2;

use std::fmt;

use serde::de::{self, DeserializeOwned, MapAccess, SeqAccess, Visitor};
use serde::ser::{self, SerializeStruct};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_bytes::ByteBuf;

use crate::NewSamp;
use crate::run::Run;
use crate::settings::Settings;

const MAGIC: [u8; 4] = *b"NSMP";
const VERSION: u32 = 3;
/// Version 1 had `settings` and `run` in place of the last two.
const FIELDS: [&str; 3] = ["version", "packed_settings", "packed_run"];

impl Serialize for NewSamp {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("NewSamp", FIELDS.len())?;
        fields.serialize_field(FIELDS[0], &(MAGIC, VERSION))?;
        fields.serialize_field(FIELDS[1], &pack::<S::Error>(&self.settings)?)?;
        fields.serialize_field(FIELDS[2], &pack::<S::Error>(&self.run)?)?;
        fields.end()
    }
}

impl<'de> Deserialize<'de> for NewSamp {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (settings, run) = deserializer.deserialize_struct("NewSamp", &FIELDS, Reader)?;
        Ok(Self { settings, run, profile: None })
    }
}

fn pack<E: ser::Error>(part: &impl Serialize) -> Result<ByteBuf, E> {
    rmp_serde::to_vec_named(part).map(ByteBuf::from).map_err(E::custom)
}

fn unpack<T: DeserializeOwned, E: de::Error>(bytes: ByteBuf) -> Result<T, E> {
    rmp_serde::from_slice(&bytes).map_err(E::custom)
}

fn unpack_run<E: de::Error>(version: u32, bytes: ByteBuf) -> Result<Option<Run>, E> {
    match version {
        2 => Ok(unpack::<Option<version_2::Run>, E>(bytes)?.map(Run::from)),
        _ => unpack(bytes),
    }
}

/// The version that a saved solver begins with, if this release reads it.
fn known_version<E: de::Error>(head: ([u8; 4], u32)) -> Result<u32, E> {
    match head {
        (MAGIC, version @ 1..=VERSION) => Ok(version),
        (MAGIC, other) => Err(E::custom(format_args!(
            "it has version {other}, and this release reads up to version {VERSION}; upgrade newsamp"
        ))),
        _ => Err(E::custom("it is not a saved NewSamp solver")),
    }
}

/// Reads any version, from formats with names and without.
struct Reader;

impl<'de> Visitor<'de> for Reader {
    type Value = (Settings, Option<Run>);

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a saved NewSamp solver")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut fields: A) -> Result<Self::Value, A::Error> {
        fn next<'de, T: Deserialize<'de>, A: SeqAccess<'de>>(fields: &mut A) -> Result<T, A::Error> {
            fields.next_element()?.ok_or_else(|| de::Error::custom("it ends early"))
        }
        let version = known_version(next(&mut fields)?)?;
        if version == 1 {
            let (settings, run): (version_1::Settings, Option<version_1::Run>) =
                (next(&mut fields)?, next(&mut fields)?);
            return Ok((settings.into(), run.map(Run::from)));
        }
        Ok((unpack(next(&mut fields)?)?, unpack_run(version, next(&mut fields)?)?))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<Self::Value, A::Error> {
        let (mut version, mut settings, mut run, mut packed_run) = (None, None, None, None);
        while let Some(name) = fields.next_key::<String>()? {
            match name.as_str() {
                "version" => version = Some(known_version(fields.next_value()?)?),
                "packed_settings" => settings = Some(unpack(fields.next_value()?)?),
                "packed_run" => packed_run = Some(fields.next_value()?),
                "settings" => settings = Some(fields.next_value::<version_1::Settings>()?.into()),
                "run" => run = fields.next_value::<Option<version_1::Run>>()?.map(Run::from),
                _ => _ = fields.next_value::<de::IgnoredAny>()?,
            }
        }
        let version = version.ok_or_else(|| de::Error::missing_field("version"))?;
        let run = packed_run.map_or(Ok(run), |bytes| unpack_run(version, bytes))?;
        Ok((settings.ok_or_else(|| de::Error::missing_field("packed_settings"))?, run))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_may_come_and_go() {
        #[derive(Serialize)]
        struct OtherRelease {
            rows: usize,
            unheard_of: Vec<f64>,
        }
        let bytes = pack::<de::value::Error>(&OtherRelease { rows: 7, unheard_of: vec![f64::NAN] }).unwrap();
        let run: Run = unpack::<_, de::value::Error>(bytes.clone()).unwrap();
        assert_eq!((run.rows, run.descent.search.radius()), (7, f64::INFINITY));
        assert_eq!(unpack::<Settings, de::value::Error>(bytes).unwrap(), Settings::default());
    }
}
