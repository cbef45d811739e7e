//! Finds the best head among the nodes, and whether even that one lags.

use std::{sync::Arc, time::Duration};

use futures::{
    FutureExt, StreamExt,
    future::{BoxFuture, Shared},
    stream::FuturesUnordered,
};
use parking_lot::Mutex;
use serde_json::Value;
use sra_events::Block;
use sra_projector::unix_now_ms;
use tokio::time::{Instant, timeout_at};

use super::{
    client::{NodeClient, quantity},
    error::RpcError,
    pool::RpcPool,
};
use crate::chain::{Header, Lag};

/// How long the first head waits for the other nodes'. One that takes longer is not waited for the next time.
const GRACE: Duration = Duration::from_secs(1);
/// A node with a younger head than this is not asked whether it is syncing. Ethereum may miss a slot.
const OLD_HEAD: Duration = Duration::from_secs(30);
const ASK_SYNCING_EVERY: Duration = Duration::from_secs(2);
/// For what a node did not answer, and for what kind of node it is.
const ASK_AGAIN_AFTER: Duration = Duration::from_secs(60);
/// Nodes say that they sync while they import any block.
const SYNCING_TOLERANCE_BLOCKS: u64 = 1;
/// Old heads whose time gains this much on the clock are history that is being replayed.
const REPLAY_GAIN_SECONDS: u64 = 5;

/// What a node has shown of its head.
#[derive(Default)]
pub(crate) struct HeadState {
    /// Of its last answer. `None` after a failure.
    height: Option<u64>,
    is_slow: bool,
    is_being_asked: bool,
    /// The height that it is syncing to, and when to ask again.
    syncing: Option<(Option<u64>, Instant)>,
    lacks_syncing: bool,
    mines_on_demand: Option<(bool, Instant)>,
    /// The greatest age of its head since that was last young.
    greatest_age: u64,
}

#[derive(Clone)]
pub(crate) struct NodeHead {
    pub header: Header,
    pub lag: Option<Lag>,
}

/// Whether the head is old enough for its node to be suspected of lagging. `max_age` of 0 is no limit.
pub(crate) fn is_old(head: &Block, max_age: Duration) -> bool {
    let limit = if max_age.is_zero() {
        OLD_HEAD
    } else {
        OLD_HEAD.min(max_age)
    };
    age_in_seconds(head) > limit.as_secs()
}

fn age_in_seconds(head: &Block) -> u64 {
    (unix_now_ms() / 1000).saturating_sub(head.timestamp)
}

type Poll = Shared<BoxFuture<'static, Result<NodeHead, RpcError>>>;

/// Lets callers that want the head at the same moment share one poll, as the readings of all Exchanges do.
#[derive(Default)]
pub(crate) struct SharedPoll {
    /// A poll that has not been sent yet. One that has could miss a block that a later caller knows of.
    unsent: Arc<Mutex<Option<Poll>>>,
}

impl SharedPoll {
    /// The best head of any node. `max_age` of 0 is no limit.
    pub async fn best(&self, rpc: &RpcPool, max_age: Duration) -> Result<NodeHead, RpcError> {
        let unsent = Arc::downgrade(&self.unsent);
        let rpc = rpc.clone();
        let poll = async move {
            if let Some(unsent) = unsent.upgrade() {
                unsent.lock().take();
            }
            best(&rpc, max_age).await
        };
        let shared = self
            .unsent
            .lock()
            .get_or_insert_with(|| poll.boxed().shared())
            .clone();
        // The other callers get their turn before the first one sends it.
        tokio::task::yield_now().await;
        shared.await
    }
}

async fn best(rpc: &RpcPool, max_age: Duration) -> Result<NodeHead, RpcError> {
    let clients = rpc.clients();
    if clients.len() > 1
        && let Some((client, node_head)) = compare(rpc, clients, max_age).await
    {
        rpc.prefer(&client);
        return Ok(node_head);
    }
    rpc.with_failover(|client| async move { client.sight(max_age).await })
        .await
}

async fn compare(
    rpc: &RpcPool,
    clients: Vec<NodeClient>,
    max_age: Duration,
) -> Option<(NodeClient, NodeHead)> {
    // A slow node is worth the wait if it was ahead of the quick ones.
    let state = |client: &NodeClient| {
        let head_state = client.endpoint().head_state.lock();
        (head_state.is_slow, head_state.height)
    };
    let quick_height = clients
        .iter()
        .map(state)
        .filter(|(is_slow, _)| !is_slow)
        .map(|(_, height)| height)
        .max()
        .flatten();
    let mut answers = FuturesUnordered::new();
    let mut waits_for_slow = false;
    for client in clients {
        let (is_slow, height) = state(&client);
        let is_awaited = !is_slow || height > quick_height;
        waits_for_slow |= is_slow && is_awaited;
        let is_resting = client.endpoint().rests_until() > Instant::now();
        if is_resting
            || (!is_awaited
                && std::mem::replace(
                    &mut client.endpoint().head_state.lock().is_being_asked,
                    true,
                ))
        {
            continue;
        }
        // A task, so that a late answer is still noted.
        let answer = tokio::spawn(async move {
            let node_head = client.sight(max_age).await;
            client.endpoint().head_state.lock().is_being_asked = false;
            Some((client, node_head.ok()?))
        });
        answers.extend(is_awaited.then_some(answer));
    }

    let mut found = Vec::new();
    let mut deadline = None;
    loop {
        let answer = match deadline {
            Some(deadline) => timeout_at(deadline, answers.next()).await.ok().flatten(),
            None => answers.next().await,
        };
        let Some(answer) = answer else { break };
        found.extend(answer.ok().flatten());
        if !found.is_empty() && !waits_for_slow {
            deadline.get_or_insert(Instant::now() + GRACE);
        }
    }
    for client in rpc.clients().iter().filter(|_| !answers.is_empty()) {
        let has_answered = found
            .iter()
            .any(|(other, _)| other.endpoint().number == client.endpoint().number);
        client.endpoint().head_state.lock().is_slow |= !has_answered;
    }
    found
        .into_iter()
        .max_by_key(|(client, NodeHead { header, lag })| {
            (header.block.number, lag.is_none(), rpc.is_current(client))
        })
}

impl NodeClient {
    pub async fn sight(&self, max_age: Duration) -> Result<NodeHead, RpcError> {
        let started = Instant::now();
        let head_state = &self.endpoint().head_state;
        let header = self.header("latest").await;
        let height = header.as_ref().ok().map(|header| header.block.number);
        let height_before = std::mem::replace(&mut head_state.lock().height, height);
        head_state.lock().is_slow = started.elapsed() > GRACE;
        // A node that was down may be syncing when it returns.
        let header = header.inspect_err(|_| head_state.lock().syncing = None)?;
        // Another node may answer at the URL now.
        if height < height_before {
            head_state.lock().syncing = None;
        }
        let target = if is_old(&header.block, max_age) {
            self.syncing_to().await
        } else {
            None
        };
        let is_syncing = target.is_some_and(|target| {
            target.saturating_sub(header.block.number) > SYNCING_TOLERANCE_BLOCKS
        });
        let age = self.excess_age(&header.block, max_age);
        let number = self.endpoint().number;
        let at = header.block.number;
        let lag = match age {
            _ if is_syncing => {
                let cause = format!("node {number} is syncing, and is at block {at}");
                Some(Lag {
                    cause,
                    seconds: age.unwrap_or(1),
                    is_certain: true,
                })
            }
            Some(seconds) => {
                let is_replaying = head_state.lock().greatest_age > seconds + REPLAY_GAIN_SECONDS;
                let cause = format!(
                    "the head of node {number}, block {at}, is {seconds} s old (see max_head_age_s)"
                );
                Some(Lag {
                    cause,
                    seconds,
                    is_certain: is_replaying || !self.is_known_to_mine_on_demand().await,
                })
            }
            None => None,
        };
        Ok(NodeHead { header, lag })
    }

    fn excess_age(&self, head: &Block, max_age: Duration) -> Option<u64> {
        let age = age_in_seconds(head);
        let excess = Some(age).filter(|age| !max_age.is_zero() && *age > max_age.as_secs());
        let greatest = &mut self.endpoint().head_state.lock().greatest_age;
        *greatest = excess.map_or(0, |age| age.max(*greatest));
        excess
    }

    /// The height that the node is syncing to; the largest number if it names none.
    async fn syncing_to(&self) -> Option<u64> {
        let head_state = &self.endpoint().head_state;
        if let Some((target, _)) = head_state
            .lock()
            .syncing
            .filter(|(_, until)| Instant::now() < *until)
        {
            return target;
        }
        let answer: Option<Value> = self.ask_if_able("eth_syncing").await;
        let progress = answer
            .as_ref()
            .filter(|answer| answer.is_object() || **answer == true);
        // geth names a height of 0 while it only indexes transactions.
        let target =
            progress.map(|progress| quantity(&progress["highestBlock"]).unwrap_or(u64::MAX));
        let failed_before = head_state.lock().lacks_syncing;
        head_state.lock().lacks_syncing = answer.is_none();
        let valid_for = if answer.is_none() && failed_before {
            ASK_AGAIN_AFTER
        } else {
            ASK_SYNCING_EVERY
        };
        head_state.lock().syncing = Some((target, Instant::now() + valid_for));
        target
    }

    async fn is_known_to_mine_on_demand(&self) -> bool {
        let head_state = &self.endpoint().head_state;
        if let Some((known, _)) = head_state
            .lock()
            .mines_on_demand
            .filter(|(_, at)| at.elapsed() < ASK_AGAIN_AFTER)
        {
            return known;
        }
        let found = self.mines_on_demand().await;
        head_state.lock().mines_on_demand = Some((found, Instant::now()));
        found
    }
}
