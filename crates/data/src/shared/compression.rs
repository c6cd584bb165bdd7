//! The ways in which a whole file is compressed.

use super::gzip::Members;
use super::source::{self, Stream};
use crate::error::Result;

/// One of them. Each may have several parts in a row, as parallel compressors and `cat` make.
#[derive(Clone, Copy)]
pub enum Compression {
    Gzip,
    Xz,
    Zstd,
}

impl Compression {
    /// That of a file with this `start`.
    pub fn of(start: &[u8]) -> Option<Self> {
        match start {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            // The second is a frame to be skipped, with which pzstd begins.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    /// The content of the `file` of this name.
    pub fn unpack<'a>(self, file: &str, packed: Stream<'a>) -> Result<Stream<'a>> {
        match self {
            Self::Gzip => Ok(Box::new(Members::new(packed))),
            #[cfg(feature = "xz")]
            Self::Xz => Ok(Box::new(lzma_rust2::XzReader::new(std::io::BufReader::new(packed), true))),
            #[cfg(not(feature = "xz"))]
            Self::Xz => Err(source::lacks_feature(file, "xz")),
            #[cfg(feature = "zstd")]
            Self::Zstd => zstd_frames(packed).map_err(|error| source::read_error(file, &error)),
            #[cfg(not(feature = "zstd"))]
            Self::Zstd => Err(source::lacks_feature(file, "zstd")),
        }
    }
}

#[cfg(feature = "zstd")]
fn zstd_frames(packed: Stream) -> std::io::Result<Stream> {
    /// The logarithm of the longest window that zstd writes.
    const LONGEST_WINDOW: u32 = if usize::BITS < 64 { 30 } else { 31 };
    let mut frames = zstd::Decoder::new(packed)?;
    frames.window_log_max(LONGEST_WINDOW)?;
    Ok(Box::new(frames))
}
