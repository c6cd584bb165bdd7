//! Gzip files as `gzip` reads them: any number of members, and then any number of zeros.

use std::io::{self, BufRead, BufReader, Read};

use flate2::bufread::GzDecoder;

/// Bytes read at a time.
const BUFFER: usize = 1 << 15;

/// The unpacked content of all members.
pub struct Members<Packed>(Option<GzDecoder<BufReader<Packed>>>);

impl<Packed: Read> Members<Packed> {
    /// Starts at the first member of `packed`.
    pub fn new(packed: Packed) -> Self {
        Self(Some(GzDecoder::new(BufReader::with_capacity(BUFFER, packed))))
    }
}

impl<Packed: Read> Read for Members<Packed> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let has_more = skip_zeros(member.get_mut())?;
            self.0 = self.0.take().filter(|_| has_more).map(|ended| GzDecoder::new(ended.into_inner()));
        }
        Ok(0)
    }
}

/// Skips the padding that tapes and block devices add, and returns whether anything follows.
fn skip_zeros(packed: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let bytes = packed.fill_buf()?;
        match bytes.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(!bytes.is_empty()),
            zeros => packed.consume(zeros),
        }
    }
}
