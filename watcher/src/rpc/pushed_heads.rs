//! The heads that one WebSocket has pushed, and whether they can stand in for a poll.
//!
//! A socket may lead to another network, to a node that lags, or to one that computes hashes in its own way. So it is
//! trusted only while it has also pushed the head that the last poll found.

use std::{collections::VecDeque, time::Duration};

use sra_protocol::B256;
use tokio::time::Instant;

use crate::chain::Header;

/// On a fast chain, a socket may be this many blocks ahead of a poll.
const KEPT_HASHES: usize = 32;
/// A socket may push a head this long after a poll has found it.
const MAX_DELAY: Duration = Duration::from_secs(1);
/// A pushed head that has waited longer says too little about the present.
const MAX_WAIT: Duration = Duration::from_secs(2);

/// What one socket has pushed since it connected.
#[derive(Default)]
pub(crate) struct PushedHeads {
    hashes: VecDeque<B256>,
    /// The newest head, until it is taken, and when it came.
    newest: Option<(Header, Instant)>,
    /// The head that the last poll found, and when it was first found.
    polled: Option<(B256, Instant)>,
    is_trusted: bool,
}

impl PushedHeads {
    /// Whether the socket's heads may stand in for polls.
    pub fn is_trusted(&self) -> bool {
        self.is_trusted
    }

    /// Notes a head that the socket has pushed.
    pub fn note_pushed(&mut self, header: Header) {
        let hash = header.block.hash;
        self.is_trusted |= self
            .polled
            .is_some_and(|(polled, at)| polled == hash && at.elapsed() <= MAX_DELAY);
        if self.hashes.len() == KEPT_HASHES {
            self.hashes.pop_front();
        }
        self.hashes.push_back(hash);
        self.newest = Some((header, Instant::now()));
    }

    /// Notes the hash of the head that a poll of the HTTP nodes has found.
    pub fn note_polled(&mut self, hash: B256) {
        if self.polled.is_none_or(|(polled, _)| polled != hash) {
            self.polled = Some((hash, Instant::now()));
            self.is_trusted = self.hashes.contains(&hash);
        }
    }

    /// Takes the newest head, if the socket is trusted and the head has only just come.
    pub fn take(&mut self) -> Option<Header> {
        let (header, at) = self.newest.take()?;
        (self.is_trusted && at.elapsed() <= MAX_WAIT).then_some(header)
    }
}
