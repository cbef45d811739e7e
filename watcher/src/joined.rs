//! Admission's reads. Concurrent requests share their round trips, and answers are reused within a block.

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
    follower::route::is_behind,
};

const MAX_WAITING_REQUESTS: usize = 4_096;
const MAX_JOINED_PROBES: usize = 10_000;
const MAX_REUSED_ANSWERS: usize = 100_000;
/// How long a round waits to become as large as the one before, whose clients are about to post again.
const LINGER: Duration = Duration::from_millis(10);
/// A head can be orphaned, or unknown to the next node, before it is read.
const ATTEMPTS: usize = 3;

type Answer = Result<(Block, Vec<Option<U256>>), ChainError>;

struct Request {
    probes: Vec<StateQuery>,
    reply: oneshot::Sender<Answer>,
}

#[derive(Clone)]
pub struct JoinedReader {
    requests: mpsc::Sender<Request>,
}

impl JoinedReader {
    /// Spawns a task that ends with the last clone of the reader.
    pub fn new(chain: Arc<dyn Chain>, projection: Projection) -> Self {
        let (requests, queue) = mpsc::channel(MAX_WAITING_REQUESTS);
        tokio::spawn(
            Worker {
                chain,
                projection,
                block_hash: B256::ZERO,
                answers: HashMap::default(),
            }
            .run(queue),
        );
        Self { requests }
    }

    /// Completes if that task dies.
    pub async fn stopped(&self) {
        self.requests.closed().await;
    }

    /// Answers at a head that was asked for after this call began, so a transaction mined before it counts.
    pub async fn read_at_head(
        &self,
        probes: Vec<StateQuery>,
    ) -> Result<(Block, Vec<U256>), ChainError> {
        let (block, values) = self.read_each_at_head(probes).await?;
        let values: Option<_> = values.into_iter().collect();
        Ok((
            block,
            values.ok_or(ChainError("the node fails on one of the calls".into()))?,
        ))
    }

    /// The same with `None` for a probe that the nodes fail on while they answer others.
    pub async fn read_each_at_head(&self, probes: Vec<StateQuery>) -> Answer {
        let (reply, answer) = oneshot::channel();
        self.requests
            .try_send(Request { probes, reply })
            .map_err(|_| ChainError("too many reads wait for the node".into()))?;
        answer
            .await
            .map_err(|_| ChainError("the chain reader has stopped".into()))?
    }
}

struct Worker {
    chain: Arc<dyn Chain>,
    projection: Projection,
    block_hash: B256,
    answers: HashMap<StateQuery, U256>,
}

impl Worker {
    async fn run(mut self, mut queue: mpsc::Receiver<Request>) {
        let mut expected = 0;
        while let Some(first) = queue.recv().await {
            let mut round = gather(first, &mut queue, expected).await;
            round.retain(|request| !request.reply.is_closed());
            let mut outcome = self.learn(&round).await;
            for _ in 1..ATTEMPTS {
                if outcome.is_err() && round.iter().any(|request| !request.reply.is_closed()) {
                    outcome = self.learn(&round).await;
                }
            }
            expected = round.len() + queue.len();
            for Request { probes, reply } in round {
                let values = |own: &HashMap<StateQuery, U256>| {
                    probes
                        .iter()
                        .map(|probe| self.answers.get(probe).or(own.get(probe)).copied())
                        .collect()
                };
                let _ = reply.send(
                    outcome
                        .as_ref()
                        .map(|(block, own)| (*block, values(own)))
                        .map_err(Clone::clone),
                );
            }
        }
    }

    /// Reads what is not yet known at the head. Returns the answers that concern one order only, and keeps the rest.
    async fn learn(
        &mut self,
        round: &[Request],
    ) -> Result<(Block, HashMap<StateQuery, U256>), ChainError> {
        let (head, lag) = self.chain.head_and_lag().await?;
        // Funds that a lagging node lacks may be there by now.
        if let Some(lag) = lag.filter(|lag| lag.is_certain) {
            return Err(ChainError(lag.cause));
        }
        let view = self.projection.view();
        let block = view
            .tip()
            .filter(|_| is_behind(&head.block, &view))
            .unwrap_or(head.block);
        drop(view);
        if block.hash != self.block_hash || self.answers.len() > MAX_REUSED_ANSWERS {
            self.answers.clear();
            self.block_hash = block.hash;
        }
        let mut asked = HashSet::default();
        let probes = round.iter().flat_map(|request| &request.probes);
        let unknown = Vec::from_iter(
            probes
                .filter(|probe| !self.answers.contains_key(probe) && asked.insert(*probe))
                .cloned(),
        );
        let values = if unknown.is_empty() {
            Vec::new()
        } else {
            self.chain.read_each(&block, &unknown).await?
        };
        let mut own = HashMap::default();
        for (probe, value) in unknown.into_iter().zip(values) {
            let is_own = probe.own_order().is_some()
                || matches!(
                    probe.question,
                    QueryKind::Signature { .. } | QueryKind::OrderSignature { .. }
                );
            if is_own { &mut own } else { &mut self.answers }
                .extend(value.map(|value| (probe, value)));
        }
        Ok((block, own))
    }
}

async fn gather(
    first: Request,
    queue: &mut mpsc::Receiver<Request>,
    expected: usize,
) -> Vec<Request> {
    let mut probes = first.probes.len();
    let mut round = vec![first];
    let deadline = Instant::now() + LINGER;
    while probes < MAX_JOINED_PROBES && (round.len() < expected || !queue.is_empty()) {
        let Ok(Some(request)) = timeout_at(deadline, queue.recv()).await else {
            break;
        };
        probes += request.probes.len();
        round.push(request);
    }
    round
}
