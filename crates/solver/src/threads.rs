//! Handing pieces of work to threads.
//!
//! This is the only place that calls rayon. Its iterators are compiled anew for each closure, at tens of
//! kilobytes each, so every closure reaches them here as a trait object.

use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

/// Applies `work` to each piece, on this thread if there is only one. The results keep the pieces' order.
pub fn map<P: Send, T: Send>(pieces: Vec<P>, work: impl Fn(P) -> T + Sync) -> Vec<T> {
    map_in_runs(pieces, 1, work)
}

/// The same, where it takes a run of at `least` so many pieces to repay handing them to another thread.
pub fn map_in_runs<P: Send, T: Send>(
    pieces: impl IntoIterator<Item = P>,
    least: usize,
    work: impl Fn(P) -> T + Sync,
) -> Vec<T> {
    let slots: Vec<Mutex<(Option<P>, Option<T>)>> =
        pieces.into_iter().map(|piece| Mutex::new((Some(piece), None))).collect();
    for_each_index(slots.len(), least, &|index| {
        let (piece, result) = &mut *lock(&slots[index]);
        *result = piece.take().map(&work);
    });
    slots.iter().filter_map(|slot| lock(slot).1.take()).collect()
}

/// Applies `work` to each chunk of `entries`, with its number. The last may be shorter than `length`.
pub fn for_chunks<T: Send>(entries: &mut [T], length: usize, work: &(dyn Fn(usize, &mut [T]) + Sync)) {
    for_chunks_shared_if(entries.len() > length, entries, length, work);
}

/// The same, on this thread alone unless sharing `pays`.
pub fn for_chunks_shared_if<T: Send>(
    pays: bool,
    entries: &mut [T],
    length: usize,
    work: &(dyn Fn(usize, &mut [T]) + Sync),
) {
    let (chunks, work) = (entries.chunks_mut(length).enumerate(), |(index, chunk)| work(index, chunk));
    if pays {
        map_in_runs(chunks, 1, work);
    } else {
        chunks.for_each(work);
    }
}

/// Only one thread ever wants a slot, so this never waits.
fn lock<T>(slot: &Mutex<T>) -> MutexGuard<'_, T> {
    slot.lock().unwrap_or_else(PoisonError::into_inner)
}

#[inline(never)]
fn for_each_index(count: usize, least: usize, work: &(dyn Fn(usize) + Sync)) {
    if count / 2 < least {
        (0..count).for_each(work);
    } else {
        (0..count).into_par_iter().with_min_len(least).with_max_len(least).for_each(work);
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_piece_is_done_once_and_keeps_its_place() {
        for (count, least) in [(0, 1), (1, 1), (2, 1), (15, 8), (1000, 8), (1000, usize::MAX)] {
            let squares = super::map_in_runs(0..count, least, |k: usize| k * k);
            assert!(squares.into_iter().eq((0..count).map(|k| k * k)));
        }
    }
}
