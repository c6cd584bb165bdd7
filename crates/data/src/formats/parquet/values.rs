//! The types of Parquet's columns, and their values as numbers or as names.

use parquet::basic::{ConvertedType, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{AsBytes, ByteArray, FixedLenByteArray};
use parquet::record::Field;
use parquet::schema::types::Type;

use crate::shared::cell;

/// The most digits of a decimal that an `i128` holds.
const DECIMAL_DIGITS: i32 = 38;
/// Days from 1970 to the year 10000. A date further off is spelled as its number.
const LAST_DAY: u64 = 2_932_896;

/// A type that can be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Boolean,
    Integer {
        is_signed: bool,
        is_short: bool,
    },
    /// An integer over 10 to this power.
    Decimal(i32),
    Single,
    Double,
    Text,
    /// This and the next two are only ever names.
    Date,
    /// With so many decimal places of a second.
    Timestamp(u32),
    Uuid,
}

impl Kind {
    /// That of a `field`, or else what the field holds.
    pub fn of(field: &Type) -> Result<Self, &'static str> {
        use ConvertedType::*;
        let info = field.get_basic_info();
        if field.is_group() || info.has_repetition() && info.repetition() == Repetition::REPEATED {
            return Err("lists, maps or records");
        }
        let integer = |is_signed: bool, is_short: bool| Self::Integer { is_signed, is_short };
        // Most logical types have a converted type too, which older files have alone.
        Ok(match (info.logical_type_ref(), info.converted_type(), field.get_physical_type()) {
            (_, TIMESTAMP_MILLIS, _) => Self::Timestamp(3),
            (_, TIMESTAMP_MICROS, _) => Self::Timestamp(6),
            (Some(LogicalType::Timestamp(_)), ..) => Self::Timestamp(9),
            (Some(LogicalType::Uuid), ..) => Self::Uuid,
            (.., Physical::INT96) => return Err("timestamps of 96 bits"),
            (Some(LogicalType::Time(_)), ..) | (_, TIME_MILLIS | TIME_MICROS | INTERVAL, _) => {
                return Err("times");
            }
            (Some(LogicalType::Float16), ..) => return Err("float16 numbers"),
            (_, DECIMAL, _) if field.get_precision() > DECIMAL_DIGITS => {
                return Err("decimals of over 38 digits");
            }
            (_, DECIMAL, _) => Self::Decimal(field.get_scale()),
            (_, DATE, _) => Self::Date,
            (_, INT_8 | INT_16, _) | (Some(LogicalType::Unknown), _, Physical::INT32) => integer(true, true),
            (_, UINT_8 | UINT_16, _) => integer(false, true),
            (_, UINT_32 | UINT_64, _) => integer(false, false),
            (_, INT_32 | INT_64, _) | (None, NONE, Physical::INT32 | Physical::INT64) => integer(true, false),
            (_, UTF8 | ENUM, _) | (None, NONE, Physical::BYTE_ARRAY) => Self::Text,
            (.., Physical::BOOLEAN) => Self::Boolean,
            (.., Physical::FLOAT) => Self::Single,
            (.., Physical::DOUBLE) => Self::Double,
            _ => return Err("binary values or documents"),
        })
    }

    /// Whether its values are numbers.
    pub fn is_numeric(self) -> bool {
        !matches!(self, Self::Text | Self::Date | Self::Timestamp(_) | Self::Uuid)
    }

    /// Whether an `f32` holds each of them exactly.
    pub fn fits_single(self) -> bool {
        matches!(self, Self::Boolean | Self::Single | Self::Integer { is_short: true, .. })
    }
}

/// A value as it is stored, in a column of some kind.
pub trait Value: AsBytes {
    /// The number that it is, if that kind is numeric.
    fn number(&self, kind: Kind) -> f64;

    /// How it is written. A number that is not finite is empty.
    fn spelling(&self, kind: Kind) -> String;
}

impl Value for bool {
    fn number(&self, _: Kind) -> f64 {
        u8::from(*self).into()
    }

    fn spelling(&self, _: Kind) -> String {
        self.to_string()
    }
}

macro_rules! float {
    ($float:ty) => {
        impl Value for $float {
            #[inline]
            fn number(&self, _: Kind) -> f64 {
                (*self).into()
            }

            fn spelling(&self, _: Kind) -> String {
                // Adding zero turns -0 into 0.
                if self.is_finite() { (self + 0.0).to_string() } else { String::new() }
            }
        }
    };
}

float!(f32);
float!(f64);

macro_rules! integer {
    ($signed:ty, $unsigned:ty) => {
        impl Value for $signed {
            #[inline]
            fn number(&self, kind: Kind) -> f64 {
                match kind {
                    Kind::Decimal(scale) => decimal_number((*self).into(), scale),
                    Kind::Integer { is_signed: false, .. } => *self as $unsigned as f64,
                    _ => *self as f64,
                }
            }

            fn spelling(&self, kind: Kind) -> String {
                match kind {
                    Kind::Decimal(scale) => decimal_spelling((*self).into(), scale),
                    Kind::Integer { is_signed: false, .. } => (*self as $unsigned).to_string(),
                    Kind::Date => date((*self).into()),
                    Kind::Timestamp(places) => timestamp((*self).into(), places),
                    _ => self.to_string(),
                }
            }
        }
    };
}

integer!(i32, u32);
integer!(i64, u64);

macro_rules! bytes {
    ($bytes:ty) => {
        impl Value for $bytes {
            fn number(&self, kind: Kind) -> f64 {
                if let Kind::Decimal(scale) = kind {
                    decimal_number(big_endian(self.as_bytes()), scale)
                } else {
                    f64::NAN
                }
            }

            fn spelling(&self, kind: Kind) -> String {
                match kind {
                    Kind::Decimal(scale) => decimal_spelling(big_endian(self.as_bytes()), scale),
                    Kind::Uuid => uuid(self.as_bytes()),
                    _ => cell::decode(self.as_bytes()).into(),
                }
            }
        }
    };
}

bytes!(ByteArray);
bytes!(FixedLenByteArray);

/// An integer in two's complement.
fn big_endian(bytes: &[u8]) -> i128 {
    let sign = -i128::from(bytes.first().is_some_and(|&first| first >= 0x80));
    bytes.iter().fold(sign, |value, &byte| value << 8 | i128::from(byte))
}

/// The `f64` nearest to `digits` over 10 to the power `scale`, as it would be read from text.
fn decimal_number(digits: i128, scale: i32) -> f64 {
    // Then both are exact, and so their quotient is rounded once.
    if digits.unsigned_abs() < 1 << f64::MANTISSA_DIGITS && (0..=cell::EXACT_DIGITS as i32).contains(&scale) {
        return digits as i64 as f64 / 10i64.pow(scale as u32) as f64;
    }
    fast_float2::parse(format!("{digits}e-{scale}")).unwrap_or(f64::NAN)
}

fn decimal_spelling(digits: i128, scale: i32) -> String {
    let places = scale.clamp(0, DECIMAL_DIGITS) as usize;
    let padded = format!("{:01$}", digits.unsigned_abs(), places + 1);
    let (whole, fraction) = padded.split_at(padded.len() - places);
    let (sign, point) = (if digits < 0 { "-" } else { "" }, if places > 0 { "." } else { "" });
    format!("{sign}{whole}{point}{fraction}")
}

fn date(days: i64) -> String {
    if days.unsigned_abs() <= LAST_DAY { Field::Date(days as i32).to_string() } else { days.to_string() }
}

/// The same moment is spelled alike in any unit, and midnight as its date.
fn timestamp(ticks: i64, places: u32) -> String {
    let second = 10i64.pow(places);
    let (day, time) = (date(ticks.div_euclid(86_400 * second)), ticks.rem_euclid(86_400 * second));
    if time == 0 {
        return day;
    }
    let (seconds, fraction) = (time / second, format!(".{:01$}", time % second, places as usize));
    let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
    format!("{day} {:02}:{:02}:{:02}{fraction}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

fn uuid(bytes: &[u8]) -> String {
    let dash = |position: usize| if matches!(position, 4 | 6 | 8 | 10) { "-" } else { "" };
    bytes.iter().enumerate().map(|(position, byte)| format!("{}{byte:02x}", dash(position))).collect()
}
