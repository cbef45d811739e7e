//! The heads that one WebSocket has pushed, and whether they can be used in place of a poll.
//!
//! A socket may lead to another network, to a node that lags, or to one that computes hashes in its
//! own way. So it is trusted only while it has also pushed the head that the last poll found.

use std::{collections::VecDeque, time::Duration};

use sra_protocol::B256;
use tokio::time::Instant;

use crate::chain::Header;

/// On a fast chain, a socket may be this many blocks ahead of a poll.
const KEPT_HASHES: usize = 32;

/// A socket may push a head this long after a poll has found it, and still earn trust.
const MAX_PUSH_DELAY: Duration = Duration::from_secs(1);

/// A pushed head that was not taken within this time may be outdated, and is dropped.
const MAX_WAIT: Duration = Duration::from_secs(2);

/// What one socket has pushed since it connected.
#[derive(Default)]
pub(super) struct PushedHeads {
    /// The hashes of the latest pushed heads, oldest first.
    recent_hashes: VecDeque<B256>,
    /// The newest pushed head, until it is taken.
    newest: Option<PushedHead>,
    last_polled: Option<PolledHead>,
    is_trusted: bool,
}

struct PushedHead {
    header: Header,
    pushed_at: Instant,
}

#[derive(Clone, Copy)]
struct PolledHead {
    hash: B256,
    first_found_at: Instant,
}

impl PushedHeads {
    /// Returns whether the socket's heads may stand in for polls.
    pub fn is_trusted(&self) -> bool {
        self.is_trusted
    }

    /// Notes a head that the socket has pushed.
    pub fn note_pushed(&mut self, header: Header) {
        let hash = header.block.hash;
        if let Some(polled) = self.last_polled
            && polled.hash == hash
            && polled.first_found_at.elapsed() <= MAX_PUSH_DELAY
        {
            self.is_trusted = true;
        }

        if self.recent_hashes.len() == KEPT_HASHES {
            self.recent_hashes.pop_front();
        }
        self.recent_hashes.push_back(hash);

        self.newest = Some(PushedHead {
            header,
            pushed_at: Instant::now(),
        });
    }

    /// Notes the hash of the head that a poll of the HTTP nodes has found.
    pub fn note_polled(&mut self, hash: B256) {
        let is_new_head = self.last_polled.is_none_or(|polled| polled.hash != hash);
        if is_new_head {
            self.last_polled = Some(PolledHead {
                hash,
                first_found_at: Instant::now(),
            });
            self.is_trusted = self.recent_hashes.contains(&hash);
        }
    }

    /// Takes the newest head, and returns it if the socket is trusted and the head has just come.
    pub fn take_newest(&mut self) -> Option<Header> {
        let newest = self.newest.take()?;
        let is_fresh = newest.pushed_at.elapsed() <= MAX_WAIT;
        (self.is_trusted && is_fresh).then_some(newest.header)
    }
}
