//! A request for the logs of some blocks, and those logs in the form that the follower uses.
//!
//! No amount is ever taken from a log. Logs only choose which state queries are read again, and
//! feed the orders' histories.

use sra_events::Activity;
use sra_projector::View;
use sra_protocol::{Address, B256};

use super::header::Header;

/// Asks for the logs of the blocks from `from` to `head`, as far as they concern `view`.
#[derive(Clone, Copy)]
pub struct LogRequest<'a> {
    /// The number of the first block.
    pub from: u64,
    /// The last block.
    pub head: &'a Header,
    /// The book, which says what contracts and accounts matter.
    pub view: &'a View,
    /// Whether logs that cannot be fetched are reported as a [`Gap`], and not as an error. The
    /// follower calls this `may_skip_logs`. Logs that would cost more than reading the book again
    /// are always a gap.
    pub may_go_without: bool,
}

/// A word in a contract's log, which may be an account or a token id.
///
/// The queries to that contract whose subject is that word must be read again. A log gives one
/// touch for each topic after the first, and for the words of its data. That covers every layout of
/// an event without decoding any, and a needless touch only costs a read.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Touch {
    /// The contract that emitted the log.
    pub contract: Address,
    /// The topic, or the 32 bytes of data.
    pub word: B256,
}

/// Which logs could not be fetched or trusted. The variants sort from the mildest to the worst.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Gap {
    /// No logs are missing.
    #[default]
    None,
    /// The tokens' logs are missing, so all funds must be read again.
    TokenLogs,
    /// The Exchanges' logs are missing too, so everything must be read again.
    AllLogs,
}

/// What the logs of one or more blocks say.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct BlockLogs {
    /// The Exchanges' fills and cancels, in order.
    pub activity: Vec<Activity>,
    /// The words of transfers and of single approvals.
    pub touches: Vec<Touch>,
    /// The words of all other logs. These concern every collectible of an account, and not only the
    /// collectibles that the log names.
    pub wide_touches: Vec<Touch>,
    /// The contracts that emitted a log of no known kind, which may be a pause, an upgrade or a
    /// rebase. The name is kept for compatibility. Elsewhere such logs are called *unusual*.
    pub stirred: Vec<Address>,
    /// Which logs are missing.
    pub gap: Gap,
    /// Whether the Exchanges' activity was left out, and may be fetched later.
    pub lacks_history: bool,
    /// Whether the logs were asked for by block number. If so, they belong to the head's chain only
    /// if the node is still on that chain afterwards.
    pub are_by_number: bool,
    /// The number and the hash of each block that had logs.
    pub blocks: Vec<(u64, B256)>,
}

/// One event of one contract, as it bears on one token.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct LogKind {
    /// The token whose holders the event may concern.
    pub token: Address,
    /// The contract that emits the event.
    pub contract: Address,
    /// The first topic, which names the event.
    pub topic: B256,
}

/// A step's logs of one kind that is neither a transfer nor an approval.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct UnusualLogs {
    /// The kind that these logs share.
    pub kind: LogKind,
    /// Whether each of these logs was followed, in its transaction, by a transfer of the token from
    /// or to an account that the log names.
    pub precede_transfers: bool,
}

/// The logs that a step takes in, with what is known of their completeness and of their chain.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct StepLogs {
    /// What the logs say.
    pub logs: BlockLogs,
    /// The unusual logs that may turn out to be routine, which means that they change nothing. The
    /// logs behind [`BlockLogs::stirred`] are never taken for routine.
    pub unusual: Vec<UnusualLogs>,
    /// The number and the hash of each block that the logs have shown to be on the head's chain.
    pub ancestors: Vec<(u64, B256)>,
    /// Whether no log that matters is missing, provided that the blocks in [`BlockLogs::blocks`]
    /// are on the head's chain.
    pub are_complete: bool,
    /// The first block that the node which gave the logs may have lacked. If there is one,
    /// [`BlockLogs::gap`] has everything read again.
    pub unproven_from: Option<u64>,
}

impl StepLogs {
    /// Returns the tokens for which any unusual log came. A token may come more than once.
    pub fn tokens_with_unusual_logs(&self) -> impl Iterator<Item = Address> {
        let never_routine = self.logs.stirred.iter().copied();
        let maybe_routine = self.unusual.iter().map(|unusual| unusual.kind.token);
        never_routine.chain(maybe_routine)
    }
}

impl From<BlockLogs> for StepLogs {
    fn from(logs: BlockLogs) -> Self {
        Self {
            logs,
            ..Self::default()
        }
    }
}

/// Returns the addresses of the view's Exchanges, whose logs are the orders' activity.
pub(crate) fn exchange_addresses(view: &View) -> Vec<Address> {
    view.exchanges()
        .iter()
        .map(|exchange| exchange.address)
        .collect()
}
