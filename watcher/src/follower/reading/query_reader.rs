//! Reads queries at one block, and compares their values with those in a view.

use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use sra_events::Block;
use sra_projector::{OrderRecord, View};
use sra_protocol::{B256, QueryKind, StateQuery, U256};

use super::failing_queries::FailingQueries;
use crate::chain::{Chain, ChainError};

/// A comparison reads its queries in chunks of this size. One chunk's values are then compared
/// while the node is busy with the next.
const QUERIES_PER_CHUNK: usize = 2_048;
const CONCURRENT_CHUNKS: usize = 2;

/// Reads queries from a chain. It skips those that the nodes are known to fail on, and notes new
/// ones.
#[derive(Clone, Copy)]
pub(crate) struct QueryReader<'a> {
    chain: &'a dyn Chain,
    failing_queries: &'a FailingQueries,
}

/// A query's value on the chain, compared with the value in a view.
#[derive(Clone, Copy)]
pub(crate) struct Comparison {
    /// The value on the chain, or `None` if the query was not read.
    pub value: Option<U256>,
    /// Whether `value` differs from the view's. This is also true if the query was not read while
    /// the view has a value for it.
    pub differs_from_view: bool,
}

impl Comparison {
    /// Compares `value` with what the view has for the query.
    pub fn of(view: &View, query: &StateQuery, value: Option<U256>) -> Self {
        Self {
            value,
            differs_from_view: value != view.recorded_value(query),
        }
    }

    /// Whether the query was read, and its value is not the view's.
    pub fn has_new_value(&self) -> bool {
        self.value.is_some() && self.differs_from_view
    }
}

impl<'a> QueryReader<'a> {
    /// Creates a reader of `chain` that keeps `failing_queries` up to date.
    pub fn new(chain: &'a dyn Chain, failing_queries: &'a FailingQueries) -> Self {
        Self {
            chain,
            failing_queries,
        }
    }

    /// Reads the queries at `block`, and returns one result for each. A failing query gets `None`.
    ///
    /// `find_order` looks up an order by its hash, for [`callable_form`].
    pub async fn read<'r>(
        self,
        block: &Block,
        queries: &[StateQuery],
        find_order: impl Fn(&B256) -> Option<&'r Arc<OrderRecord>>,
    ) -> Result<Vec<Option<U256>>, ChainError> {
        let mut results = vec![None; queries.len()];

        let mut asked_indexes = Vec::with_capacity(queries.len());
        let mut calls = Vec::with_capacity(queries.len());
        for (index, query) in queries.iter().enumerate() {
            if !self.failing_queries.contains(query) {
                asked_indexes.push(index);
                calls.push(callable_form(query, &find_order));
            }
        }
        if calls.is_empty() {
            return Ok(results);
        }

        let values = self.chain.read_each(block, &calls).await?;
        if values.len() != calls.len() {
            return Err(ChainError(format!(
                "{} answers came for {} questions",
                values.len(),
                calls.len()
            )));
        }

        for (index, value) in asked_indexes.into_iter().zip(values) {
            if value.is_none() {
                self.failing_queries.insert(queries[index].clone());
            }
            results[index] = value;
        }
        Ok(results)
    }

    /// Reads some of the view's queries at `block`, and returns one comparison for each.
    pub async fn compare(
        self,
        block: &Block,
        view: &View,
        queries: &[StateQuery],
    ) -> Result<Vec<Comparison>, ChainError> {
        let chunks: Vec<_> = queries
            .chunks(QUERIES_PER_CHUNK)
            .map(|chunk| self.compare_chunk(block, view, chunk))
            .collect();
        stream::iter(chunks)
            .buffered(CONCURRENT_CHUNKS)
            .try_concat()
            .await
    }

    async fn compare_chunk(
        self,
        block: &Block,
        view: &View,
        queries: &[StateQuery],
    ) -> Result<Vec<Comparison>, ChainError> {
        let values = self.read(block, queries, |hash| view.get(hash)).await?;
        let comparisons = queries
            .iter()
            .zip(values)
            .map(|(query, value)| Comparison::of(view, query, value))
            .collect();
        Ok(comparisons)
    }
}

/// Returns the form in which a recorded query is put to the chain.
///
/// An order's `filled` and `cancelled` are recorded by the order's hash. But v4 has no getter by
/// hash, and must be given the whole order, which `find_order` looks up. Shared queries stay as
/// they are.
pub(crate) fn callable_form<'r>(
    query: &StateQuery,
    find_order: impl FnOnce(&B256) -> Option<&'r Arc<OrderRecord>>,
) -> StateQuery {
    let Some(record) = query.own_order().and_then(find_order) else {
        return query.clone();
    };

    let [filled, cancelled] = StateQuery::own(&record.order, record.hash);
    if matches!(query.question, QueryKind::Filled { .. }) {
        filled
    } else {
        cancelled
    }
}
