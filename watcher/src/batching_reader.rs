//! Reads chain state for the admission of new orders.
//!
//! Requests that wait at the same time form one batch, which shares its round trips to the node.
//! Values that several orders can share, such as balances, are reused while the head stays the
//! same.

use std::{sync::Arc, time::Duration};

use foldhash::{HashMap, HashSet};
use sra_events::Block;
use sra_projector::Projection;
use sra_protocol::{B256, QueryKind, StateQuery, U256};
use tokio::{
    sync::{mpsc, oneshot},
    time::{Instant, timeout_at},
};

use crate::{
    chain::{Chain, ChainError},
    follower::is_earlier_block_of_own_chain,
};

/// A request is refused if this many already wait.
const MAX_WAITING_REQUESTS: usize = 4_096;

/// A batch takes no further request once it has this many queries.
const MAX_QUERIES_PER_BATCH: usize = 10_000;

/// The cache is emptied when it has more values than this, even if the head is the same.
const MAX_CACHED_VALUES: usize = 100_000;

/// How long a batch waits for more requests, until it is as large as the previous batch. The
/// clients of that batch are likely to post again at once, and waiting lets them share a batch
/// again.
const LINGER: Duration = Duration::from_millis(10);

/// The most attempts at one batch. A head can be orphaned before it is read, or be unknown to the
/// node that gets the read.
const MAX_ATTEMPTS: usize = 3;

/// The block at which a request was read, and one result for each of its queries.
type Reply = Result<(Block, Vec<Option<U256>>), ChainError>;

/// Reads state queries at the chain's head, and lets concurrent callers share round trips.
///
/// Clones share one queue and one cache.
#[derive(Clone)]
pub struct BatchingReader {
    requests: mpsc::Sender<Request>,
}

impl BatchingReader {
    /// Spawns the task that does the reading. The task ends with the last clone of the reader.
    pub fn new(chain: Arc<dyn Chain>, projection: Projection) -> Self {
        let (requests, queue) = mpsc::channel(MAX_WAITING_REQUESTS);
        let worker = Worker {
            chain,
            projection,
            cached_at: B256::ZERO,
            cache: HashMap::default(),
        };
        tokio::spawn(worker.run(queue));
        Self { requests }
    }

    /// Completes if the task that does the reading has died.
    pub async fn stopped(&self) {
        self.requests.closed().await;
    }

    /// Reads the queries, and returns the block at which they were read and one value for each.
    ///
    /// The head is asked for after this call began, so a transaction that was mined before the call
    /// counts. It is an error if the nodes fail on any of the queries.
    pub async fn read_at_head(
        &self,
        queries: Vec<StateQuery>,
    ) -> Result<(Block, Vec<U256>), ChainError> {
        let (block, results) = self.read_each_at_head(queries).await?;
        let all_values: Option<Vec<U256>> = results.into_iter().collect();
        match all_values {
            Some(values) => Ok((block, values)),
            None => Err(ChainError("the node fails on one of the calls".into())),
        }
    }

    /// Reads the queries as [`Self::read_at_head`] does, but returns `None` for a query that the
    /// nodes fail on while they answer others.
    pub async fn read_each_at_head(
        &self,
        queries: Vec<StateQuery>,
    ) -> Result<(Block, Vec<Option<U256>>), ChainError> {
        let (reply_to, reply) = oneshot::channel();
        self.requests
            .try_send(Request { queries, reply_to })
            .map_err(|_| ChainError("too many reads wait for the node".into()))?;
        reply
            .await
            .map_err(|_| ChainError("the chain reader has stopped".into()))?
    }
}

/// One caller's queries.
struct Request {
    queries: Vec<StateQuery>,
    reply_to: oneshot::Sender<Reply>,
}

impl Request {
    /// Whether the caller still waits for the reply.
    fn is_awaited(&self) -> bool {
        !self.reply_to.is_closed()
    }
}

/// What was read for a batch, besides the values that went into the cache.
struct BatchResult {
    /// The block at which all of the batch's values hold.
    block: Block,
    /// The values that concern a single order, and so are not worth caching.
    single_order_values: HashMap<StateQuery, U256>,
}

/// The task behind a [`BatchingReader`]. It serves one batch at a time.
struct Worker {
    chain: Arc<dyn Chain>,
    projection: Projection,
    /// The hash of the block at which the values in `cache` were read.
    cached_at: B256,
    /// The values that several orders can share.
    cache: HashMap<StateQuery, U256>,
}

impl Worker {
    async fn run(mut self, mut queue: mpsc::Receiver<Request>) {
        let mut expected_size = 0;
        while let Some(first) = queue.recv().await {
            let mut batch = gather_batch(first, &mut queue, expected_size).await;
            batch.retain(Request::is_awaited);

            let result = self.read_with_retries(&batch).await;
            // The next batch can expect the callers of this one, and those that already wait.
            expected_size = batch.len() + queue.len();

            for request in batch {
                let reply = match &result {
                    Ok(result) => Ok((result.block, self.values_of(&request.queries, result))),
                    Err(error) => Err(error.clone()),
                };
                // Sending fails only if the caller has stopped waiting.
                let _ = request.reply_to.send(reply);
            }
        }
    }

    /// Reads a batch, and tries again after a failure while any of its callers still waits.
    async fn read_with_retries(&mut self, batch: &[Request]) -> Result<BatchResult, ChainError> {
        let mut result = self.read(batch).await;
        for _ in 1..MAX_ATTEMPTS {
            let should_retry = result.is_err() && batch.iter().any(Request::is_awaited);
            if !should_retry {
                break;
            }
            result = self.read(batch).await;
        }
        result
    }

    /// Reads those of a batch's queries that the cache lacks, and caches the values that orders can
    /// share.
    async fn read(&mut self, batch: &[Request]) -> Result<BatchResult, ChainError> {
        let block = self.newest_block().await?;
        if block.hash != self.cached_at || self.cache.len() > MAX_CACHED_VALUES {
            self.cache.clear();
            self.cached_at = block.hash;
        }

        let uncached = self.uncached_queries(batch);
        let results = if uncached.is_empty() {
            Vec::new()
        } else {
            self.chain.read_each(&block, &uncached).await?
        };

        let mut single_order_values = HashMap::default();
        for (query, result) in uncached.into_iter().zip(results) {
            let Some(value) = result else {
                continue;
            };
            if concerns_single_order(&query) {
                single_order_values.insert(query, value);
            } else {
                self.cache.insert(query, value);
            }
        }
        Ok(BatchResult {
            block,
            single_order_values,
        })
    }

    /// Returns the nodes' head, or the projection's tip if that is further along the same chain.
    async fn newest_block(&self) -> Result<Block, ChainError> {
        let (head, lag) = self.chain.head_and_lag().await?;

        // An order must not be judged by a lagging node, which may not show funds that the maker
        // has by now.
        if let Some(lag) = lag
            && lag.is_certain
        {
            return Err(ChainError(lag.cause));
        }

        let view = self.projection.view();
        match view.tip() {
            Some(tip) if is_earlier_block_of_own_chain(&head.block, &view) => Ok(tip),
            _ => Ok(head.block),
        }
    }

    /// Returns the batch's queries that the cache lacks, each of them once.
    fn uncached_queries(&self, batch: &[Request]) -> Vec<StateQuery> {
        let mut seen = HashSet::default();
        let mut uncached = Vec::new();
        for query in batch.iter().flat_map(|request| &request.queries) {
            if self.cache.contains_key(query) {
                continue;
            }
            let is_new = seen.insert(query);
            if is_new {
                uncached.push(query.clone());
            }
        }
        uncached
    }

    /// Looks up the value of each query, in the cache or in the batch's result.
    fn values_of(&self, queries: &[StateQuery], result: &BatchResult) -> Vec<Option<U256>> {
        let value_of = |query: &StateQuery| {
            let cached = self.cache.get(query);
            cached
                .or_else(|| result.single_order_values.get(query))
                .copied()
        };
        queries.iter().map(value_of).collect()
    }
}

/// Whether the query is about one order's fills, cancellation or signature.
fn concerns_single_order(query: &StateQuery) -> bool {
    let is_signature = matches!(
        query.question,
        QueryKind::Signature { .. } | QueryKind::OrderSignature { .. }
    );
    query.own_order().is_some() || is_signature
}

/// Forms a batch of `first` and the requests that wait behind it.
///
/// If that makes fewer than `expected_size` requests, it waits up to [`LINGER`] for more.
async fn gather_batch(
    first: Request,
    queue: &mut mpsc::Receiver<Request>,
    expected_size: usize,
) -> Vec<Request> {
    let deadline = Instant::now() + LINGER;
    let mut query_count = first.queries.len();
    let mut batch = vec![first];

    while query_count < MAX_QUERIES_PER_BATCH {
        let expects_more = batch.len() < expected_size;
        if !expects_more && queue.is_empty() {
            break;
        }
        let Ok(Some(request)) = timeout_at(deadline, queue.recv()).await else {
            break;
        };
        query_count += request.queries.len();
        batch.push(request);
    }
    batch
}
