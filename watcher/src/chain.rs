//! What the watcher asks of a chain. `node::Node` answers from Ethereum nodes.

use std::time::Duration;

use async_trait::async_trait;
use sra_events::{Activity, Block};
use sra_projector::View;
use sra_protocol::{Address, B256, StateQuery, U256};

/// How far the default of [`Chain::logs`] goes, block by block.
const MAX_WALKED_BLOCKS: u64 = 128;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Header {
    pub block: Block,
    pub parent_hash: B256,
    /// The 256-byte logs bloom. Empty where there is none.
    pub bloom: Vec<u8>,
}

/// A sign that a head is not the chain's newest block.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Lag {
    pub cause: String,
    /// The head's age, where that is the sign, and otherwise 1.
    pub seconds: u64,
    /// False for an old head of a development chain, which may only have had nothing to mine.
    pub is_certain: bool,
}

/// A log of `contract` held `word`: probes with that subject must be read again.
///
/// A log gives one for each topic after the first and for the words of its data. That covers every layout without
/// decoding any, and a needless touch only costs a reading.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Touch {
    pub contract: Address,
    pub word: B256,
}

/// Logs that could not be had or trusted, from the mildest to the worst.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Gap {
    #[default]
    None,
    /// All funds must be read again.
    TokenLogs,
    /// Everything must be read again.
    AllLogs,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct BlockLogs {
    pub activity: Vec<Activity>,
    /// From transfers and single approvals.
    pub touches: Vec<Touch>,
    /// From all other logs. They concern every collectible of an account, and not only those that they name.
    pub wide_touches: Vec<Touch>,
    /// Contracts with a log of no known kind, such as a pause, an upgrade or a rebase.
    pub stirred: Vec<Address>,
    pub gap: Gap,
    /// The activity was not fetched, and may be had later.
    pub lacks_history: bool,
    /// They were asked for by number, so they are the head's only if the node is still on its chain afterwards.
    pub are_by_number: bool,
    /// The numbers and hashes of the blocks that had logs.
    pub blocks: Vec<(u64, B256)>,
}

/// One event of one contract, as it bears on one token.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct LogKind {
    /// The token whose holders the event may concern.
    pub token: Address,
    /// The contract that logs the event.
    pub contract: Address,
    /// The first topic, which names the event.
    pub topic: B256,
}

/// A step's logs of one kind that is neither a transfer nor an approval.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct UnusualLogs {
    /// The kind that they share.
    pub kind: LogKind,
    /// Each was followed, in its transaction, by a transfer of the token from or to an account that it names.
    pub precede_transfers: bool,
}

/// A step's logs, with what is known of their completeness and their chain.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct StepLogs {
    /// What the logs say.
    pub logs: BlockLogs,
    /// Unusual logs that may turn out to be routine. Those behind `logs.stirred` are never taken for routine.
    pub unusual: Vec<UnusualLogs>,
    /// The numbers and hashes of blocks that the logs have shown to be on the head's chain.
    pub ancestors: Vec<(u64, B256)>,
    /// Whether the logs are all that matter, provided that the blocks in `logs.blocks` are on the head's chain.
    pub are_complete: bool,
    /// The first block that the node which gave the logs may have lacked. `logs.gap` then has everything read.
    pub unproven_from: Option<u64>,
}

impl StepLogs {
    /// The tokens for which any unusual log came. One may come more than once.
    pub fn stirred_tokens(&self) -> impl Iterator<Item = Address> {
        self.logs
            .stirred
            .iter()
            .copied()
            .chain(self.unusual.iter().map(|unusual| unusual.kind.token))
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

/// The logs of the blocks from `from` to `head`, as far as they concern `view`.
#[derive(Clone, Copy)]
pub struct LogRequest<'a> {
    pub from: u64,
    pub head: &'a Header,
    pub view: &'a View,
    /// Logs that fail are a gap, and not an error. Logs that cost more than reading again are always a gap.
    pub may_go_without: bool,
}

/// Where the follower may depart from the intervals in its settings, to save requests. By default it keeps to them.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pacing {
    /// The head is asked for when a block is due, and at the poll interval only on a chain with no steady pace.
    pub polls_when_due: bool,
    /// A sweep that has gone round the book rests for some minutes, and meanwhile reads only what it had to correct.
    pub sweep_rests: bool,
}

/// How many requests have gone to the nodes, and how that stands against the daily budget, if there is one.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    /// All requests since the start.
    pub requests_sent: u64,
    /// The time in which the budget earns one request.
    pub time_per_request: Duration,
    /// The time until the budget has earned what was spent beyond it.
    pub overdraft: Duration,
    /// Whether so little is left that only the steps should make requests.
    pub is_tight: bool,
}

/// The answer is unknown. The text holds no URL.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ChainError(pub String);

#[async_trait]
pub trait Chain: Send + Sync {
    async fn head(&self) -> Result<Header, ChainError>;

    /// An error when no node has the block.
    async fn header_by_hash(&self, hash: B256) -> Result<Header, ChainError>;

    /// An error when no node has the block.
    async fn header_by_number(&self, number: u64) -> Result<Header, ChainError>;

    async fn block_logs(
        &self,
        header: &Header,
        exchanges: &[Address],
    ) -> Result<BlockLogs, ChainError>;

    /// The Exchanges' activity in blocks `from..=to`, in order, less what the nodes have pruned.
    /// It only feeds order histories: no amount depends on it.
    async fn activity_between(
        &self,
        from: u64,
        to: u64,
        exchanges: &[Address],
    ) -> Result<Vec<Activity>, ChainError>;

    /// One answer for each probe, in order, all at the block with this hash.
    async fn read(&self, block_hash: B256, probes: &[StateQuery]) -> Result<Vec<U256>, ChainError>;

    /// The same with `None` for a probe that the nodes fail on while they answer others.
    async fn read_each(
        &self,
        block: &Block,
        probes: &[StateQuery],
    ) -> Result<Vec<Option<U256>>, ChainError> {
        Ok(self
            .read(block.hash, probes)
            .await?
            .into_iter()
            .map(Some)
            .collect())
    }

    /// The block's time, if the node has told it along with a log.
    fn known_time(&self, _block_hash: B256) -> Option<u64> {
        None
    }

    /// Whether the last reading of the probe took the node much work.
    fn is_heavy(&self, _probe: &StateQuery) -> bool {
        false
    }

    /// Whether one request can try many transfers.
    fn batches_transfers(&self) -> bool {
        true
    }

    /// Whether the token's transfers read another contract's storage. `None` until that has been learnt.
    fn has_outside_state(&self, _token: Address) -> Option<bool> {
        Some(false)
    }

    /// Learns [`Chain::has_outside_state`] for the token of `example`, which is a tried transfer or a receipt.
    async fn learn_about_token(
        &self,
        _block: &Block,
        _example: &StateQuery,
    ) -> Result<(), ChainError> {
        Ok(())
    }

    /// Returns the tried transfers that have found a limit which may change without a log, as a borrower's does.
    fn changing_limits(&self) -> Vec<StateQuery> {
        Vec::new()
    }

    /// Whether the probe's limit has jumped at each of its last readings, so that every reading takes a long search.
    fn is_erratic(&self, _probe: &StateQuery) -> bool {
        false
    }

    /// The best head of any node.
    async fn head_and_lag(&self) -> Result<(Header, Option<Lag>), ChainError> {
        Ok((self.head().await?, None))
    }

    /// The head that a socket has just pushed, if it can stand in for a poll. Each is given once.
    fn take_pushed_head(&self) -> Option<Header> {
        None
    }

    /// Whether a socket can be counted on to push the next head.
    fn pushes_heads(&self) -> bool {
        false
    }

    /// How the follower may save requests to this chain.
    fn pacing(&self) -> Pacing {
        Pacing::default()
    }

    /// The requests that this chain has been sent.
    fn usage(&self) -> Usage {
        Usage::default()
    }

    /// Numbers and hashes of the head's own ancestors from `from` on, for as many as can be had at once.
    async fn ancestors(&self, _head: &Header, _from: u64) -> Result<Vec<(u64, B256)>, ChainError> {
        Ok(Vec::new())
    }

    async fn logs(&self, request: LogRequest<'_>) -> Result<BlockLogs, ChainError> {
        let LogRequest {
            from, head, view, ..
        } = request;
        if head.block.number.saturating_sub(from) >= MAX_WALKED_BLOCKS {
            return Ok(BlockLogs {
                gap: Gap::AllLogs,
                lacks_history: true,
                ..BlockLogs::default()
            });
        }
        let mut all = BlockLogs {
            are_by_number: true,
            ..BlockLogs::default()
        };
        for number in from..=head.block.number {
            let logs = self
                .block_logs(
                    &self.header_by_number(number).await?,
                    &exchange_addresses(view),
                )
                .await?;
            all.activity.extend(logs.activity);
            all.touches.extend(logs.touches);
            all.wide_touches.extend(logs.wide_touches);
            all.stirred.extend(logs.stirred);
            all.gap = all.gap.max(logs.gap);
        }
        Ok(all)
    }

    /// What [`Chain::logs`] gives, and whatever else the chain knows of those logs. The follower calls this.
    async fn step_logs(&self, request: LogRequest<'_>) -> Result<StepLogs, ChainError> {
        Ok(self.logs(request).await?.into())
    }
}

pub(crate) fn exchange_addresses(view: &View) -> Vec<Address> {
    view.exchanges()
        .iter()
        .map(|exchange| exchange.address)
        .collect()
}

/// About how many requests it takes to read everything again.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ReadingCost {
    pub funds: usize,
    pub orders: usize,
}

impl ReadingCost {
    /// A request holds 400 calls. An order takes two, and a shared probe a little more on average.
    const IN_A_REQUEST: usize = 200;

    /// About how many requests this many readings take.
    pub fn requests_for(readings: usize) -> usize {
        readings.div_ceil(Self::IN_A_REQUEST)
    }

    pub fn of(view: &View) -> Self {
        let (orders, probes) = view.sizes();
        Self {
            funds: probes / Self::IN_A_REQUEST,
            orders: orders / Self::IN_A_REQUEST,
        }
    }
}
