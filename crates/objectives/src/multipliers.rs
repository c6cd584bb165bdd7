//! A multiplier and a first width for each call of `abs`, `max` and `min` in each sample.

use std::ops::Range;
use std::panic::Location;

use newsamp_dual::{Call, Kink, Narrowing, Smoother};
use newsamp_solver::internal::{Multipliers, Presence, Smoothing, Station, Update};
use newsamp_solver::{Result, Sample, Sampling};

use crate::parallel;

/// Samples that show the scale of each place's calls.
const PILOT: usize = 256;

/// A first width, as a share of the upper quartile of those offsets. No far outlier changes that.
const FIRST_WIDTH: f64 = 0.25;
/// It is at least this share of what it would be at the objective's own start.
const AT_ORIGIN: f64 = 1e-4;
/// A smooth loss above the true one by this share is so by more than rounding.
const ABOVE: f64 = 1e-10;
/// This share of the way to a point shows the tangent, and a kink that the whole way would step over.
const SHORT: f64 = 1e-3;

/// The kinks of a round, and what it does to them.
pub(crate) type Narrowed<'t> = (&'t Table, Narrowing);

/// No kinks, so that every call is exact.
pub(crate) static EXACT: Narrowed<'static> = (&NO_KINKS, Narrowing::NONE);
static NO_KINKS: Table = Table { shift: 0, pieces: Vec::new(), widths: Widths(Vec::new()) };

/// What a round does to all kinks.
pub(crate) fn narrowing(smoothing: Smoothing<'_>) -> Narrowing {
    Narrowing { factor: smoothing.width, warning: smoothing.warning }
}

/// The kinks of a `round` whose multipliers are a [`Table`], if there was one.
pub(crate) fn narrowed(round: Option<Smoothing<'_>>) -> Narrowed<'_> {
    round.and_then(|round| Some((round.multipliers.downcast_ref()?, narrowing(round)))).unwrap_or(EXACT)
}

/// Losses whose samples can be looked at one by one.
pub(crate) trait Samples {
    /// How many positions there are.
    fn count(&self) -> usize;

    /// The number of the sample in a `position`.
    fn number(&self, position: usize) -> usize {
        position
    }

    /// Hands over the loss and the calls at `theta` of each of these `samples` that has weight, with these `kinks`.
    fn trace(
        &self,
        theta: &[f64],
        samples: &[usize],
        kinks: Narrowed<'_>,
        visit: &mut dyn FnMut(f64, &[Call]),
    ) -> Result<()>;

    /// About so many of them, evenly spread.
    fn pilot(&self, size: usize) -> Vec<usize> {
        let sample = Sample::new(Sampling::Importance, size as f64 / self.count() as f64, 0);
        let drawn = if size.min(self.count()) > 0 { sample.rows(self.count()) } else { Vec::new() };
        drawn.into_iter().map(|(position, _)| self.number(position)).collect()
    }

    /// Whether any of about so many makes a call at `theta`.
    fn presence_among(&self, theta: &[f64], size: usize) -> Result<Presence> {
        let mut has_calls = false;
        for samples in self.pilot(size).chunks(PILOT) {
            self.trace(theta, samples, EXACT, &mut |_, calls| has_calls |= !calls.is_empty())?;
            if has_calls {
                return Ok(Presence::Possible);
            }
        }
        Ok(Presence::Absent)
    }
}

/// The first width of the calls at each place in the user's code. Each place may have units of its own.
#[derive(Clone, Debug, Default)]
pub(crate) struct Widths(Vec<(Place, f64)>);

type Place = (u32, u32);

fn place(location: &Location<'_>) -> Place {
    (location.line(), location.column())
}

impl Widths {
    /// These, and one for each further place, from its offsets at the `station`, or beside it if those are larger.
    pub(crate) fn extended(mut self, samples: &dyn Samples, station: Station<'_>) -> Result<Self> {
        let known = self.0.len();
        let origin = (known == 0).then_some((station.origin, AT_ORIGIN));
        for (theta, share) in [(station.theta, 1.0), (station.nearby[0], 1.0)].into_iter().chain(origin) {
            let mut sizes = Vec::new();
            samples.trace(theta, &samples.pilot(PILOT), EXACT, &mut |_, calls| {
                let sized = calls.iter().map(|call| (place(call.place), call.offset.abs()));
                sizes.extend(sized.filter(|(place, size)| {
                    size.is_normal() && self.0[..known].iter().all(|own| own.0 != *place)
                }));
            })?;
            sizes.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
            for (place, size) in
                sizes.chunk_by(|a, b| a.0 == b.0).map(|sizes| sizes[3 * (sizes.len() - 1) / 4])
            {
                let size = FIRST_WIDTH * share * size;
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
    /// How many samples there are.
    count: usize,
    /// Where each one's kinks end. It is empty for as long as each has one.
    ends: Vec<usize>,
    /// Some call lies in its bend.
    is_in_kink: bool,
    /// The positions of the samples in which several do.
    tangled: Vec<usize>,
}

impl Piece {
    /// One with room for so many `samples`.
    pub(crate) fn with_capacity(samples: usize) -> Self {
        Self { kinks: Vec::with_capacity(samples), ..Self::default() }
    }

    /// Adds a sample that has these `kinks`.
    #[inline(always)]
    pub(crate) fn push(&mut self, kinks: impl Iterator<Item = Kink>) {
        kinks.for_each(|kink| self.kinks.push(kink));
        self.count += 1;
        if self.kinks.len() != self.count || !self.ends.is_empty() {
            self.ends.extend((self.ends.len() + 1..self.count).chain([self.kinks.len()]));
        }
    }

    /// Where the kinks of the sample in this position are.
    #[inline(always)]
    fn range(&self, at: usize) -> Range<usize> {
        match self.ends.is_empty() {
            true => at..at + 1,
            false => at.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[at],
        }
    }

    /// Adds a sample that has made these `calls`, with its `last` kinks narrowed by a `factor`. Each takes its slope
    /// for its multiplier. Returns whether all of them were exact, so that the sample's smooth loss was its true one.
    #[inline]
    pub(crate) fn update(&mut self, (last, factor): (&[Kink], f64), calls: &[Call], widths: &Widths) -> bool {
        let (mut is_exact, mut bends) = (true, 0);
        self.push(calls.iter().enumerate().map(|(at, call)| {
            let width = widths.of(call);
            let last = last.get(at).copied().unwrap_or(Kink { multiplier: 0.5, width });
            let share = Kink { width: factor * last.width, ..last }.share_at(call.offset);
            bends += usize::from((share * (1.0 - share) > 0.0) | (call.offset == 0.0));
            is_exact &= (share == last.multiplier) & (share == f64::from(call.offset > 0.0));
            Kink { multiplier: if share.is_nan() { 0.5 } else { share }, width }
        }));
        self.is_in_kink |= bends > 0;
        if bends > 1 {
            self.tangled.push(self.count - 1);
        }
        is_exact
    }
}

/// The kinks of all samples.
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
        let length = pieces.first().map_or(1, |first| first.count);
        Self { shift: length.next_power_of_two().ilog2(), pieces, widths }
    }

    /// The kinks of a sample.
    #[inline(always)]
    pub(crate) fn of(&self, sample: usize) -> &[Kink] {
        let Some(piece) = self.pieces.get(sample >> self.shift) else { return &[] };
        &piece.kinks[piece.range(sample & ((1 << self.shift) - 1))]
    }

    /// The update that has left this table and this `excess`, after a round with the `last` kinks. `wrap` makes its multipliers.
    pub(crate) fn conclude(
        mut self,
        (samples, station): (&dyn Samples, Station<'_>),
        (last, excess): (Narrowed<'_>, f64),
        wrap: impl FnOnce(Self) -> Multipliers,
    ) -> Result<Update> {
        let is_refuted = self.untangle(samples, station, last)?;
        let is_in_kink = self.pieces.iter().any(|piece| piece.is_in_kink);
        Ok(Update { is_refuted, ..Update::new(wrap(self), excess, is_in_kink) })
    }

    /// The chain rule can fail where one kink lies in another, as in |x − clamp(x, −1, 1)| at 1, and give a slope that the
    /// true loss has on no side. Such a sample gets the multipliers of the side that refutes it. Returns whether there was any.
    fn untangle(&mut self, samples: &dyn Samples, station: Station<'_>, last: Narrowed<'_>) -> Result<bool> {
        let mut has_any = false;
        for (k, piece) in self.pieces.iter_mut().enumerate() {
            for &at in &piece.tangled {
                let Some(offsets) = refutation(samples, (k << self.shift) + at, station, last)? else {
                    continue;
                };
                let range = piece.range(at);
                let kinks = &mut piece.kinks[range];
                kinks
                    .iter_mut()
                    .zip(offsets)
                    .for_each(|(kink, offset)| kink.multiplier = f64::from(offset > 0.0));
                has_any = true;
            }
        }
        Ok(has_any)
    }

    /// Runs `action`, which evaluates one `sample`, with that sample's kinks under this `narrowing`.
    #[inline]
    pub(crate) fn smoothing<T>(
        &self,
        (sample, narrowing): (usize, Narrowing),
        smoother: &mut Smoother,
        action: impl FnOnce() -> T,
    ) -> T {
        smoother.load([self.of(sample)].into_iter(), narrowing);
        smoother.run(|| {
            Smoother::next_sample();
            action()
        })
    }
}

/// The offsets of a sample's calls beside the station, if its true loss there is below both its smooth loss and the
/// tangent of that, as no convex loss's is. A call that is still tied there has its offset from the opposite side.
fn refutation(
    samples: &dyn Samples,
    sample: usize,
    station: Station<'_>,
    last: Narrowed<'_>,
) -> Result<Option<Vec<f64>>> {
    let evaluate = |theta: &[f64], kinks: Narrowed<'_>| {
        let mut found = (f64::NAN, Vec::new());
        let note =
            &mut |loss: f64, calls: &[Call]| found = (loss, calls.iter().map(|call| call.offset).collect());
        samples.trace(theta, &[sample], kinks, note).map(|()| found)
    };
    let exact = |theta: &[f64]| evaluate(theta, EXACT);
    let towards = |side: usize, share: f64| {
        station.theta.iter().zip(station.nearby[side]).map(|(x, y)| x + share * (y - x)).collect::<Vec<f64>>()
    };
    for (side, share) in [(0, 1.0), (1, 1.0), (0, SHORT), (1, SHORT)] {
        let theta = &towards(side, share);
        let (loss, offsets) = exact(theta)?;
        let is_above = |other: f64| other - loss > ABOVE * loss.abs();
        if is_above(evaluate(theta, last)?.0) {
            let here = evaluate(station.theta, last)?.0;
            if is_above(here + (evaluate(&towards(side, share * SHORT), last)?.0 - here) / SHORT) {
                let sides = offsets.into_iter().zip(exact(&towards(1 - side, share))?.1);
                return Ok(Some(
                    sides.map(|(own, opposite)| if own == 0.0 { opposite } else { own }).collect(),
                ));
            }
        }
    }
    Ok(None)
}
