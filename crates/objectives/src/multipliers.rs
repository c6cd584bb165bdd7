//! A multiplier and a first width for each call of `abs`, `max` and `min` in each sample.

use std::ops::Range;
use std::panic::Location;

use newsamp_dual::{Call, Kink, Smoother};
use newsamp_solver::internal::{Presence, Station};
use newsamp_solver::{Result, Sample, Sampling};

use crate::parallel;

/// Samples that show the scale of each place's calls.
const PILOT: usize = 256;

/// Evaluates some samples exactly at a point, and hands over the calls of each that has weight.
pub(crate) type Tracer<'t> = &'t mut dyn FnMut(&[f64], &[usize], &mut dyn FnMut(&[Call])) -> Result<()>;

/// About so many of `count` samples, evenly spread.
fn pilot(count: usize, size: usize) -> Vec<usize> {
    let drawn = (size.min(count) > 0)
        .then(|| Sample::new(Sampling::Importance, size as f64 / count as f64, 0).rows(count));
    drawn.into_iter().flatten().map(|(index, _)| index).collect()
}

/// Whether any of about `size` of `count` samples makes a call at `theta`.
pub(crate) fn presence(trace: Tracer<'_>, theta: &[f64], count: usize, size: usize) -> Result<Presence> {
    let mut has_calls = false;
    for samples in pilot(count, size).chunks(PILOT) {
        trace(theta, samples, &mut |calls| has_calls |= !calls.is_empty())?;
        if has_calls {
            return Ok(Presence::Possible);
        }
    }
    Ok(Presence::Absent)
}

/// The first width of the calls at each place in the user's code. Each place may have units of its own.
#[derive(Clone, Debug, Default)]
pub(crate) struct Widths(Vec<(Place, f64)>);

type Place = (u32, u32);

fn place(location: &Location<'_>) -> Place {
    (location.line(), location.column())
}

impl Widths {
    /// These, and for each further place the upper quartile of its offsets at the `station`, or beside it if that is larger.
    pub(crate) fn extended(mut self, trace: Tracer<'_>, station: Station<'_>, count: usize) -> Result<Self> {
        let known = self.0.len();
        for theta in [station.theta, station.nearby] {
            let mut sizes = Vec::new();
            trace(theta, &pilot(count, PILOT), &mut |calls| {
                let sized = calls.iter().map(|call| (place(call.place), call.offset.abs()));
                sizes.extend(sized.filter(|(place, size)| {
                    size.is_normal() && self.0[..known].iter().all(|own| own.0 != *place)
                }));
            })?;
            sizes.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
            for (place, size) in
                sizes.chunk_by(|a, b| a.0 == b.0).map(|sizes| sizes[3 * (sizes.len() - 1) / 4])
            {
                match self.0.iter_mut().find(|own| own.0 == place) {
                    Some(own) => own.1 = own.1.max(size),
                    None => self.0.push((place, size)),
                }
            }
        }
        Ok(self)
    }

    /// That of a `call`. Until its place has shown a scale, its own offset or 1 must do.
    #[inline]
    pub(crate) fn of(&self, call: &Call) -> f64 {
        let own = self.0.iter().find(|own| own.0 == place(call.place));
        own.map_or_else(|| if call.offset.is_normal() { call.offset.abs() } else { 1.0 }, |own| own.1)
    }
}

/// The kinks of consecutive samples.
#[derive(Debug, Default)]
pub(crate) struct Piece {
    kinks: Vec<Kink>,
    /// Where each sample's end.
    ends: Vec<usize>,
    /// Some call lies in its bend.
    is_in_kink: bool,
}

impl Piece {
    /// One with room for so many `samples`.
    pub(crate) fn with_capacity(samples: usize) -> Self {
        Self { kinks: Vec::with_capacity(samples), ends: Vec::with_capacity(samples), is_in_kink: false }
    }

    /// Adds a sample that has these `kinks`.
    #[inline]
    pub(crate) fn push(&mut self, kinks: impl Iterator<Item = Kink>) {
        kinks.for_each(|kink| self.kinks.push(kink));
        self.ends.push(self.kinks.len());
    }

    /// Adds a sample that has made these `calls`, with its `last` kinks narrowed by a `factor`. Each takes its slope
    /// for its multiplier. Returns whether all of them were exact, so that the sample's smooth loss was its true one.
    #[inline]
    pub(crate) fn update(&mut self, (last, factor): (&[Kink], f64), calls: &[Call], widths: &Widths) -> bool {
        let (mut is_exact, mut is_in_kink) = (true, false);
        self.push(calls.iter().enumerate().map(|(at, call)| {
            let width = widths.of(call);
            let last = last.get(at).copied().unwrap_or(Kink { multiplier: 0.5, width });
            let share = Kink { width: factor * last.width, ..last }.share_at(call.offset);
            is_in_kink |= 0.0 < share && share < 1.0 || call.offset == 0.0;
            is_exact &= share == last.multiplier && share == f64::from(call.offset > 0.0);
            Kink { multiplier: if share.is_nan() { 0.5 } else { share }, width }
        }));
        self.is_in_kink |= is_in_kink;
        is_exact
    }
}

/// The kinks of all samples. The default one has none, so that every call is exact.
#[derive(Debug, Default)]
pub(crate) struct Table {
    /// The binary logarithm of a piece's length.
    shift: u32,
    pieces: Vec<Piece>,
    pub(crate) widths: Widths,
}

impl Table {
    /// The samples of each piece, among `count`, if a piece should have about this `length`.
    pub(crate) fn ranges(count: usize, length: usize) -> Vec<Range<usize>> {
        parallel::ranges(count, length.next_power_of_two())
    }

    /// The table of `pieces` that were made for such ranges.
    pub(crate) fn new(pieces: Vec<Piece>, widths: Widths) -> Self {
        let length = pieces.first().map_or(1, |first| first.ends.len());
        Self { shift: length.next_power_of_two().ilog2(), pieces, widths }
    }

    /// The kinks of a sample.
    #[inline]
    pub(crate) fn of(&self, sample: usize) -> &[Kink] {
        let Some(piece) = self.pieces.get(sample >> self.shift) else { return &[] };
        let at = sample & ((1 << self.shift) - 1);
        &piece.kinks[if at == 0 { 0 } else { piece.ends[at - 1] }..piece.ends[at]]
    }

    /// Whether some call lay in its bend.
    pub(crate) fn is_in_kink(&self) -> bool {
        self.pieces.iter().any(|piece| piece.is_in_kink)
    }

    /// Runs `action`, which evaluates one `sample`, with that sample's kinks narrowed by a `factor`.
    #[inline]
    pub(crate) fn smoothing<T>(
        &self,
        (sample, factor): (usize, f64),
        smoother: &mut Smoother,
        action: impl FnOnce() -> T,
    ) -> T {
        smoother.clear();
        smoother.add_sample(self.of(sample), factor);
        smoother.run(|| {
            Smoother::next_sample();
            action()
        })
    }
}
