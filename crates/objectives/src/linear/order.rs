//! The order in which a pass visits rows.
//!
//! Eight neighbouring rows read side by side look like no pattern to the processor's prefetcher. Rows
//! from eight stretches, read side by side, are eight plain streams, and arrive a quarter faster.

use std::ops::Range;

const STREAMS: usize = 8;
/// Rows in each stream before the next eight begin.
const STRETCH: usize = 64;
/// Rows that are interleaved together.
pub(super) const WEAVE: usize = STREAMS * STRETCH;

/// A piece of consecutive members. Its positions count from 0.
pub(super) struct Order {
    pub(super) members: Range<usize>,
    /// Positions below this are interleaved, and the rest are in plain order.
    woven: usize,
}

impl Order {
    pub(super) fn new(members: Range<usize>, interleave: bool) -> Self {
        Self { woven: if interleave { members.len() / WEAVE * WEAVE } else { 0 }, members }
    }

    /// The positions of each block of at `most` so many, and those to fetch meanwhile, `lead` further on.
    #[inline(always)]
    pub(super) fn blocks(
        &self,
        most: usize,
        lead: usize,
    ) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
        let end = self.members.len();
        let block = move |first: usize| end.min(first)..end.min(first + most);
        (0..end).step_by(most).map(move |first| (block(first), block(first + lead)))
    }

    /// The members at these positions, in `buffer`.
    #[inline(always)]
    pub(super) fn list<'b>(&self, positions: Range<usize>, buffer: &'b mut [usize]) -> &'b [usize] {
        let members = &mut buffer[..positions.len()];
        for (offset, member) in members.iter_mut().enumerate() {
            let at = positions.start + offset;
            let woven = at / WEAVE * WEAVE + at % STREAMS * STRETCH + at % WEAVE / STREAMS;
            *member = self.members.start + if at < self.woven { woven } else { at };
        }
        members
    }

    /// The entries of `values` for `members`, which were listed from position `first` on.
    #[inline(always)]
    pub(super) fn read<'b, T: Copy>(
        &self,
        values: &'b [T],
        first: usize,
        members: &[usize],
        buffer: &'b mut [T],
    ) -> &'b [T] {
        if first >= self.woven {
            return &values[self.members.start + first..][..members.len()];
        }
        buffer.iter_mut().zip(members).for_each(|(slot, &member)| *slot = values[member]);
        &buffer[..members.len()]
    }

    /// Puts the piece's values from the order of positions into that of members.
    #[inline(always)]
    pub(super) fn restore(&self, values: &mut [f32]) {
        for weave in values[..self.woven].as_chunks_mut::<WEAVE>().0 {
            let by_position = *weave;
            for (stream, stretch) in weave.as_chunks_mut::<STRETCH>().0.iter_mut().enumerate() {
                stretch
                    .iter_mut()
                    .enumerate()
                    .for_each(|(step, value)| *value = by_position[step * STREAMS + stream]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_member_is_visited_once_and_restored() {
        let (order, values) = (Order::new(7..1300, true), (0..1300).map(f64::from).collect::<Vec<_>>());
        let mut visited = Vec::new();
        for first in (0..1293).step_by(24) {
            let members = order.list(first..1293.min(first + 24), &mut [0; 24]).to_vec();
            visited.extend(
                order.read(&values, first, &members, &mut [0.0; 24]).iter().map(|&value| value as f32),
            );
        }
        assert_eq!(visited[..2], [7.0, 71.0]);
        order.restore(&mut visited);
        assert_eq!(visited, (7..1300).map(|member| member as f32).collect::<Vec<_>>());
    }
}
