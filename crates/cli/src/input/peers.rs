//! Sharing results, and failures, between ranks.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::error::{InputError, Result};

/// The processes that load one data set together.
pub trait Peers {
    /// Sends `mine` to all ranks and returns every rank's message, in rank order: an all-gather.
    fn exchange(&self, mine: Vec<u8>) -> Vec<Vec<u8>>;
}

/// A process with no peers.
#[derive(Clone, Copy, Debug)]
pub struct Alone;

impl Peers for Alone {
    fn exchange(&self, mine: Vec<u8>) -> Vec<Vec<u8>> {
        vec![mine]
    }
}

/// In one exchange, returns every rank's value, or the error of the lowest rank that failed.
pub fn gather<Sent: Serialize, Received: DeserializeOwned>(
    peers: &dyn Peers,
    mine: std::result::Result<Sent, &impl ToString>,
) -> Result<Vec<Received>> {
    // An empty message fails to parse on every rank alike, so no rank is left waiting.
    let messages = peers.exchange(serde_json::to_vec(&mine.map_err(ToString::to_string)).unwrap_or_default());
    let receive = |(rank, message): (usize, &Vec<u8>)| {
        let received = serde_json::from_slice(message).unwrap_or_else(|error| {
            Err(format!("its message is unreadable ({error}); run the same build on every rank"))
        });
        received.map_err(|message: String| match messages.len() {
            1 => InputError::new(message),
            _ => InputError::at(format!("rank {rank}"), message),
        })
    };
    messages.iter().enumerate().map(receive).collect()
}
