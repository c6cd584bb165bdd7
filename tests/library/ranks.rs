//! Threads that stand in for the ranks of a distributed fit.

use std::ops::Range;
use std::sync::{Arc, Barrier, Mutex};

use newsamp_mpi::Transport;

#[derive(Clone)]
pub struct Thread {
    pub rank: usize,
    shared: Arc<(Barrier, Mutex<Vec<Vec<u64>>>)>,
}

impl Thread {
    fn gather(&self, own: Vec<u64>) -> Vec<Vec<u64>> {
        let (barrier, slots) = &*self.shared;
        slots.lock().unwrap()[self.rank] = own;
        barrier.wait();
        let all = slots.lock().unwrap().clone();
        barrier.wait();
        assert!(all.iter().all(|other| other.len() == all[0].len()), "mismatched collectives");
        all
    }
}

impl Transport for Thread {
    fn rank(&self) -> usize {
        self.rank
    }
    fn max(&self, values: &mut [u64]) {
        let all = self.gather(values.to_vec());
        values
            .iter_mut()
            .enumerate()
            .for_each(|(j, value)| *value = all.iter().map(|own| own[j]).max().unwrap());
    }
    fn sum(&self, values: &mut [f64]) {
        let all = self.gather(values.iter().map(|value| value.to_bits()).collect());
        values
            .iter_mut()
            .enumerate()
            .for_each(|(j, value)| *value = all.iter().map(|own| f64::from_bits(own[j])).sum());
    }
    fn broadcast(&self, root: usize, bytes: &mut [u8]) {
        let all = self.gather(bytes.iter().map(|&byte| byte.into()).collect());
        bytes.iter_mut().zip(&all[root]).for_each(|(byte, &sent)| *byte = sent as u8);
    }
}

/// Runs `work` for each range of rows, as one rank each.
pub fn on_ranks<T: Send>(shards: &[Range<usize>], work: impl Fn(Thread, Range<usize>) -> T + Sync) -> Vec<T> {
    let shared = Arc::new((Barrier::new(shards.len()), Mutex::new(vec![Vec::new(); shards.len()])));
    std::thread::scope(|scope| {
        let (work, shared) = (&work, &shared);
        let ranks: Vec<_> = shards
            .iter()
            .enumerate()
            .map(|(rank, rows)| {
                scope.spawn(move || work(Thread { rank, shared: shared.clone() }, rows.clone()))
            })
            .collect();
        ranks.into_iter().map(|rank| rank.join().unwrap()).collect()
    })
}
