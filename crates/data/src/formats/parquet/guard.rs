//! Turns what the `parquet` crate does with a damaged file into errors.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result as ParquetResult};

use crate::error::{Error, Place, Result};

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` of the `parquet` crate, which may panic on a damaged file, and names the `place` of a failure.
pub fn guarded<T>(place: impl FnOnce() -> Place, work: impl FnOnce() -> ParquetResult<T>) -> Result<T> {
    let damaged =
        |cause: &str| format!("the Parquet file is truncated or damaged ({cause}); copy or save it again");
    let message = match catch_quietly(work) {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(ParquetError::NYI(what))) => {
            format!("this kind of Parquet is not supported ({what}); save it with the usual settings")
        }
        Ok(Err(ParquetError::General(cause) | ParquetError::EOF(cause))) => damaged(&cause),
        Ok(Err(other)) => damaged(&other.to_string()),
        Err(_) => damaged("it cannot be decoded"),
    };
    Err(Error::at(place(), message.replace(char::is_control, " ")))
}

/// Catches a panic of `work` before the program's hook sees it, which would print it or end an MPI job.
fn catch_quietly<T>(work: impl FnOnce() -> T) -> std::thread::Result<T> {
    static WRAP_HOOK: Once = Once::new();
    WRAP_HOOK.call_once(|| {
        let hook = panic::take_hook();
        // A panic that aborts is never caught, so it must be shown.
        panic::set_hook(Box::new(move |panic| {
            if cfg!(panic = "abort") || !IS_GUARDED.get() {
                hook(panic);
            }
        }));
    });
    IS_GUARDED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    IS_GUARDED.set(false);
    outcome
}

/// A column's pages, without a dictionary that claims more values than it has bits. Room for those would
/// be allocated unchecked.
pub struct CheckedPages(pub Box<dyn PageReader>);

impl PageReader for CheckedPages {
    fn get_next_page(&mut self) -> ParquetResult<Option<Page>> {
        match self.0.get_next_page()? {
            Some(Page::DictionaryPage { buf, num_values, .. }) if num_values as usize / 8 > buf.len() => {
                Err(ParquetError::General(format!("a dictionary claims {num_values} values")))
            }
            page => Ok(page),
        }
    }

    fn peek_next_page(&mut self) -> ParquetResult<Option<PageMetadata>> {
        self.0.peek_next_page()
    }

    fn skip_next_page(&mut self) -> ParquetResult<()> {
        self.0.skip_next_page()
    }
}

impl Iterator for CheckedPages {
    type Item = ParquetResult<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
