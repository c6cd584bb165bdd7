//! The method of multipliers over ranks. Each keeps the multipliers of its own rows.

use newsamp_solver::internal::{Kinks, Parts, Presence, Relaxed, Smoothing, Station, Update, check_length};
use newsamp_solver::{Error, FiniteSum, Result};

use crate::Distributed;
use crate::link::fingerprint;
use crate::shard::Shard;

impl<O: FiniteSum> Distributed<O> {
    /// This rank's own kinks. All ranks have the same kind of objective, so all have some or none.
    pub(crate) fn own_kinks(&self) -> Result<&dyn Kinks> {
        let kinks = self.local().parts()?.and_then(|parts| parts.capabilities.kinks());
        kinks.ok_or(Error::Unsupported { what: "a kink", with: "an objective that cannot smooth it" })
    }
}

impl<O: FiniteSum> Kinks for Distributed<O> {
    fn presence(&self, theta: &[f64], rows: usize) -> Result<Presence> {
        let terms = |_: &dyn FiniteSum| {
            let own = self.own_kinks()?.presence(theta, rows)?;
            Ok([Presence::Possible, Presence::Certain].map(|kind| f64::from(own == kind)).into())
        };
        Ok(match self.shard().mean("kinks", theta, 2, terms)?[..] {
            [_, certain] if certain > 0.0 => Presence::Certain,
            [possible, _] if possible > 0.0 => Presence::Possible,
            _ => Presence::Absent,
        })
    }

    fn update(&self, station: Station<'_>, gradient: &mut [f64]) -> Result<(f64, Update)> {
        let (dim, mut own) = (self.dim(), Update::new(std::sync::Arc::new(()), 0.0, false));
        let means = self.shard().mean("multipliers", station.theta, dim + 4, |_| {
            let (mut terms, value) = (vec![0.0; dim], &mut 0.0);
            (*value, own) = self.own_kinks()?.update(station, &mut terms)?;
            terms.extend([*value, own.excess, own.is_in_kink.into(), own.is_refuted.into()]);
            Ok(terms)
        })?;
        check_length("the gradient", dim, gradient.len())?;
        gradient.copy_from_slice(&means[..dim]);
        let [value, excess, in_kink, refuted] = std::array::from_fn(|k| means[dim + k]);
        Ok((value, Update { excess, is_in_kink: in_kink > 0.0, is_refuted: refuted > 0.0, ..own }))
    }

    fn smooth(&self, smoothing: Smoothing<'_>, action: Relaxed<'_>) -> Result<()> {
        let (shard, mut has_joined) = (self.shard(), false);
        let mut join = |local: Result<Option<&dyn FiniteSum>>| {
            let local = shard.link.agree(fingerprint("smooth", &[smoothing.width]), local)?;
            let folded = local.map_or(0, |local| self.local().rows() - local.rows());
            let rows = shard.rows - shard.link.sum(0, Ok(vec![folded as f64]))?[0] as usize;
            let local = local.map(|local| Box::new(local) as Box<dyn FiniteSum>);
            action(&Parts::new(Shard { local, rows, ..self.shard() }, &()))
        };
        let smooth = |kinks: &dyn Kinks| {
            kinks.smooth(smoothing, &mut |parts| {
                has_joined = true;
                join(Ok(Some(&*parts.sum)))
            })
        };
        let outcome = if shard.share > 0.0 { self.own_kinks().and_then(smooth) } else { Ok(()) };
        if has_joined { outcome } else { join(outcome.map(|()| None)) }
    }
}
