//! Sharing results, and failures, between ranks.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Fault, Result};

/// The processes that load one data set together, such as MPI's ranks.
pub trait Peers {
    /// This one's number, from 0.
    fn rank(&self) -> usize;

    /// How many there are.
    fn ranks(&self) -> usize;

    /// Sends `mine` to all ranks and returns every rank's message, in rank order: an all-gather.
    /// If that fails, it returns no messages, and the reading ends with an error.
    fn exchange(&self, mine: Vec<u8>) -> Vec<Vec<u8>>;
}

/// A process with no peers.
#[derive(Clone, Copy, Debug)]
pub struct Alone;

impl Peers for Alone {
    fn rank(&self) -> usize {
        0
    }

    fn ranks(&self) -> usize {
        1
    }

    fn exchange(&self, mine: Vec<u8>) -> Vec<Vec<u8>> {
        vec![mine]
    }
}

/// In one exchange, returns every rank's value, or the error of the lowest rank that failed.
pub fn gather<Sent: Serialize, Received: DeserializeOwned>(
    peers: &dyn Peers,
    mine: Result<Sent, &Error>,
) -> Result<Vec<Received>> {
    // An empty message fails to parse on every rank alike, so no rank is left waiting.
    let messages =
        peers.exchange(serde_json::to_vec(&mine.as_ref().map_err(|error| &error.0)).unwrap_or_default());
    if messages.len() != peers.ranks() || peers.rank() >= messages.len() {
        let (rank, count, ranks) = (peers.rank(), messages.len(), peers.ranks());
        return Err(Error::new(format!(
            "an exchange failed: rank {rank} got {count} messages from {ranks} ranks"
        )));
    }
    let receive = |(rank, message): (usize, &Vec<u8>)| {
        let error = match (serde_json::from_slice::<Result<Received, Box<Fault>>>(message), &mine) {
            (Ok(Ok(value)), _) => return Ok(value),
            (_, Err(own)) if rank == peers.rank() => (*own).clone(),
            (Ok(Err(fault)), _) => Error(fault),
            (Err(error), _) => {
                Error::new(format!("its message is unreadable ({error}); run the same build on every rank"))
            }
        };
        Err(if messages.len() > 1 { error.on_rank(rank) } else { error })
    };
    messages.iter().enumerate().map(receive).collect()
}
