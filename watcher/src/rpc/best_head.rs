//! Polls all nodes for their heads, and picks the best one.
//!
//! The node with the best head becomes the one that other requests go to first.

use std::{sync::Arc, time::Duration};

use futures::{
    FutureExt, StreamExt,
    future::{BoxFuture, Shared},
    stream::FuturesUnordered,
};
use parking_lot::Mutex;
use tokio::{
    task::JoinHandle,
    time::{Instant, timeout_at},
};

use super::{
    client::NodeClient,
    error::RpcError,
    node_head::{self, NodeHead, SLOW_AFTER},
    pool::RpcPool,
};

/// A poll whose result several callers can await.
type SharedPoll = Shared<BoxFuture<'static, Result<NodeHead, RpcError>>>;

/// Lets callers that want the head at the same moment share one poll, as the discoveries of all
/// Exchanges do.
#[derive(Default)]
pub(crate) struct HeadPoller {
    /// The poll that has not been sent yet. Nobody may join one that has been sent, since it could
    /// miss a block that the later caller knows of.
    unsent: Arc<Mutex<Option<SharedPoll>>>,
}

impl HeadPoller {
    /// Returns the best head of any node. It lags if it is older than a `max_age` other than zero.
    pub async fn best_head(&self, rpc: &RpcPool, max_age: Duration) -> Result<NodeHead, RpcError> {
        let poll = self
            .unsent
            .lock()
            .get_or_insert_with(|| self.new_poll(rpc.clone(), max_age))
            .clone();

        // The other callers get their turn to join the poll before the first one sends it.
        tokio::task::yield_now().await;
        poll.await
    }

    /// Creates a poll that closes itself to further callers when it is first awaited.
    fn new_poll(&self, rpc: RpcPool, max_age: Duration) -> SharedPoll {
        // The poll is stored in `unsent`, so a strong reference would be a cycle.
        let unsent = Arc::downgrade(&self.unsent);
        let poll = async move {
            if let Some(unsent) = unsent.upgrade() {
                unsent.lock().take();
            }
            poll_nodes(&rpc, max_age).await
        };
        poll.boxed().shared()
    }
}

/// One node's answer to a poll.
struct HeadCandidate {
    client: NodeClient,
    head: NodeHead,
}

/// The requests of one poll that are waited for.
struct PendingRequests {
    /// Each task gives `None` if its node fails.
    tasks: FuturesUnordered<JoinHandle<Option<HeadCandidate>>>,
    /// Whether a node that is known to be slow is worth waiting for, so that there is no deadline.
    waits_for_slow_node: bool,
}

async fn poll_nodes(rpc: &RpcPool, max_age: Duration) -> Result<NodeHead, RpcError> {
    if rpc.clients().len() > 1
        && let Some(best) = compare_nodes(rpc, max_age).await
    {
        rpc.prefer(&best.client);
        return Ok(best.head);
    }

    // There is only one node, or none has answered. Failover retries, and gives the error.
    rpc.with_failover(|client| async move { node_head::fetch(&client, max_age).await })
        .await
}

/// Asks the nodes at once, and returns the best answer that comes in time.
async fn compare_nodes(rpc: &RpcPool, max_age: Duration) -> Option<HeadCandidate> {
    let mut pending = send_requests(rpc.clients(), max_age);
    let candidates = collect_answers(&mut pending).await;

    let has_timed_out = !pending.tasks.is_empty();
    if has_timed_out {
        mark_silent_nodes_as_slow(rpc.clients(), &candidates);
    }

    // The highest head wins. Among equals it is one that does not lag, and then the preferred one.
    candidates.into_iter().max_by_key(|candidate| {
        let height = candidate.head.header.block.number;
        let is_up_to_date = candidate.head.lag.is_none();
        (height, is_up_to_date, rpc.is_preferred(&candidate.client))
    })
}

/// Asks every node for its head, except those in backoff after a failure.
///
/// A slow node is waited for only if it was ahead of the quick ones. Otherwise it is asked in the
/// background, one request at a time, so that it can show that it is quick or ahead again.
fn send_requests(clients: &[NodeClient], max_age: Duration) -> PendingRequests {
    let height_of_quick_nodes = greatest_height_of_quick_nodes(clients);
    let mut pending = PendingRequests {
        tasks: FuturesUnordered::new(),
        waits_for_slow_node: false,
    };

    for client in clients {
        let is_backed_off = client.endpoint().backoff_until() > Instant::now();
        let mut state = client.endpoint().head_state.lock();
        let was_ahead = state.height > height_of_quick_nodes;
        let is_awaited = !state.is_slow || was_ahead;
        if state.is_slow && was_ahead {
            pending.waits_for_slow_node = true;
        }

        if is_backed_off {
            continue;
        }
        if !is_awaited {
            if state.is_being_asked {
                continue;
            }
            state.is_being_asked = true;
        }
        drop(state);

        // The request is a task of its own, so that a late answer is still noted.
        let task = tokio::spawn(ask_node(client.clone(), max_age));
        if is_awaited {
            pending.tasks.push(task);
        }
    }
    pending
}

fn greatest_height_of_quick_nodes(clients: &[NodeClient]) -> Option<u64> {
    let mut greatest = None;
    for client in clients {
        let state = client.endpoint().head_state.lock();
        if !state.is_slow {
            greatest = greatest.max(state.height);
        }
    }
    greatest
}

async fn ask_node(client: NodeClient, max_age: Duration) -> Option<HeadCandidate> {
    let result = node_head::fetch(&client, max_age).await;
    client.endpoint().head_state.lock().is_being_asked = false;

    let head = result.ok()?;
    Some(HeadCandidate { client, head })
}

/// Waits for the answers. Once the first head has come, the others get [`SLOW_AFTER`] more.
async fn collect_answers(pending: &mut PendingRequests) -> Vec<HeadCandidate> {
    let mut candidates = Vec::new();
    let mut deadline = None;
    loop {
        let next_task = pending.tasks.next();
        let finished = match deadline {
            Some(deadline) => timeout_at(deadline, next_task).await.unwrap_or(None),
            None => next_task.await,
        };

        match finished {
            Some(Ok(Some(candidate))) => candidates.push(candidate),
            Some(_failed) => continue,
            None => return candidates,
        }
        if deadline.is_none() && !pending.waits_for_slow_node {
            deadline = Some(Instant::now() + SLOW_AFTER);
        }
    }
}

fn mark_silent_nodes_as_slow(clients: &[NodeClient], candidates: &[HeadCandidate]) {
    for client in clients {
        let has_answered = candidates
            .iter()
            .any(|candidate| candidate.client.number() == client.number());
        if !has_answered {
            client.endpoint().head_state.lock().is_slow = true;
        }
    }
}
