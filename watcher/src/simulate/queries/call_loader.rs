//! Lets many queries that each take several rounds of calls share the requests of each round.
//!
//! A query is evaluated by a plain function, which is not `async`. That function asks a
//! [`CallLoader`] for the outcome of a job of calls. If the job has not run yet, the loader queues
//! it and returns [`Unavailable`], and the function gives up with `?`. When every query has had its
//! turn, the loader runs all queued jobs together. Each function that gave up then starts again
//! from the top, and gets further, since the loader keeps all outcomes.
//!
//! So the place of a `?` decides the number of rounds. Two jobs share a round only if both are
//! asked for before the `?` of either.

use std::collections::{BTreeSet, hash_map::Entry};

use foldhash::HashMap;
use futures::{StreamExt, TryStreamExt, stream};
use sra_events::Block;
use sra_protocol::Address;

use crate::{
    multicall::{
        batches::{self, JobOutcomes},
        job::CallJob,
        outcome::CallOutcome,
    },
    rpc::{error::RpcError, pool::RpcPool},
    simulate::{holders, memory::token_memory::TokenMemory},
};

/// One loader searches the logs of at most this many tokens for holders, since each search takes
/// requests of its own. Further tokens go without such holders until a later read.
const MAX_HOLDER_SEARCHES: usize = 16;
const CONCURRENT_HOLDER_SEARCHES: usize = 4;

/// A value cannot be computed from the outcomes at hand.
///
/// If [`CallLoader::is_waiting`] is true, another round will help. Otherwise the nodes, or the
/// contract, have failed to give a needed outcome.
#[derive(Debug, Clone, Copy)]
pub(super) struct Unavailable;

/// A value that depends on the outcomes of calls.
pub(super) type Loaded<T> = Result<T, Unavailable>;

/// Collects the jobs that evaluations ask for, runs them in rounds at one block, and keeps their
/// outcomes.
pub(super) struct CallLoader<'a> {
    rpc: &'a RpcPool,
    block: &'a Block,
    tokens: &'a TokenMemory,

    /// Each job's index in `outcomes`. The index of a queued job lies past the end for now.
    job_indexes: HashMap<CallJob, usize>,
    /// The outcomes of the jobs that have run.
    outcomes: JobOutcomes,
    /// The jobs of the next round.
    queued_jobs: Vec<CallJob>,
    /// The tokens whose logs this loader has searched for holders, or will search in the next
    /// round.
    holder_searches: BTreeSet<Address>,

    /// Whether the current evaluation has asked for something that the next round brings.
    is_waiting: bool,
    /// The outcomes that the current evaluation has been given.
    used_outcomes: Vec<CallOutcome>,
}

impl<'a> CallLoader<'a> {
    /// Creates a loader whose calls run at `block`.
    pub fn new(rpc: &'a RpcPool, block: &'a Block, tokens: &'a TokenMemory) -> Self {
        Self {
            rpc,
            block,
            tokens,
            job_indexes: HashMap::default(),
            outcomes: Vec::new(),
            queued_jobs: Vec::new(),
            holder_searches: BTreeSet::new(),
            is_waiting: false,
            used_outcomes: Vec::new(),
        }
    }

    /// Returns what is remembered of tokens from earlier reads.
    pub fn tokens(&self) -> &'a TokenMemory {
        self.tokens
    }

    /// Returns the outcome of each call of a job, or else queues the job for the next round.
    pub fn load(&mut self, job: CallJob) -> Loaded<Vec<CallOutcome>> {
        let index = match self.job_indexes.entry(job) {
            Entry::Occupied(entry) => *entry.get(),
            Entry::Vacant(entry) => {
                let index = self.outcomes.len() + self.queued_jobs.len();
                self.queued_jobs.push(entry.key().clone());
                entry.insert(index);
                index
            }
        };

        let Some(job_result) = self.outcomes.get(index) else {
            self.is_waiting = true;
            return Err(Unavailable);
        };
        let Some(outcomes) = job_result else {
            // The nodes have failed on this job, and it is not tried again.
            return Err(Unavailable);
        };
        self.used_outcomes.extend(outcomes);
        Ok(outcomes.clone())
    }

    /// Returns the outcome of a job that has a single call, or else queues the job for the next
    /// round.
    pub fn load_single(&mut self, job: CallJob) -> Loaded<CallOutcome> {
        let outcomes = self.load(job)?;
        Ok(outcomes[0])
    }

    /// Returns the outcomes of each of the jobs. All that have not run yet are queued for the same
    /// round.
    pub fn load_all(
        &mut self,
        jobs: impl IntoIterator<Item = CallJob>,
    ) -> Loaded<Vec<Vec<CallOutcome>>> {
        // Collecting into a `Result` at once would stop at the first job that has not run.
        let each: Vec<_> = jobs.into_iter().map(|job| self.load(job)).collect();
        each.into_iter().collect()
    }

    /// Returns the recipients of the token's latest transfers, or else queues a search for them.
    pub fn load_holders_in_logs(&mut self, token: Address) -> Loaded<Vec<Address>> {
        if let Some(holders) = self.tokens.holders_in_logs.get(&token) {
            return Ok(holders);
        }

        let is_new_search = !self.holder_searches.contains(&token);
        if is_new_search && self.holder_searches.len() == MAX_HOLDER_SEARCHES {
            return Ok(Vec::new());
        }
        self.holder_searches.insert(token);
        self.is_waiting = true;
        Err(Unavailable)
    }

    /// Begins the evaluation of one query. This resets [`Self::is_waiting`] and
    /// [`Self::used_outcomes`].
    pub fn begin_evaluation(&mut self) {
        self.is_waiting = false;
        self.used_outcomes.clear();
    }

    /// Whether the current evaluation has to be repeated after the next round.
    pub fn is_waiting(&self) -> bool {
        self.is_waiting
    }

    /// Returns the outcomes that the current evaluation has been given.
    pub fn used_outcomes(&self) -> &[CallOutcome] {
        &self.used_outcomes
    }

    /// Gets from the nodes all that the evaluations are waiting for.
    pub async fn run_round(&mut self) -> Result<(), RpcError> {
        self.search_for_holders().await?;

        let jobs = std::mem::take(&mut self.queued_jobs);
        let outcomes = batches::run(self.rpc, self.block, &jobs).await?;
        self.outcomes.extend(outcomes);
        Ok(())
    }

    async fn search_for_holders(&self) -> Result<(), RpcError> {
        let searches: Vec<_> = self
            .holder_searches
            .iter()
            .filter(|token| self.tokens.holders_in_logs.get(token).is_none())
            .map(|token| self.search_for_holders_of(*token))
            .collect();
        stream::iter(searches)
            .buffer_unordered(CONCURRENT_HOLDER_SEARCHES)
            .try_collect()
            .await
    }

    async fn search_for_holders_of(&self, token: Address) -> Result<(), RpcError> {
        let holders = holders::find_in_logs(self.rpc, self.block, token).await?;
        self.tokens.note_holders_in_logs(token, holders);
        Ok(())
    }
}
