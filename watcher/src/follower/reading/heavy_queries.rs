//! Limits the heavy queries in one read, so that a token which burns gas holds up no other token.
//!
//! A query is *heavy* if its last read took much gas.

use sra_protocol::StateQuery;

use crate::chain::Chain;

/// One read has at most this many heavy queries about tokens.
const MAX_HEAVY_QUERIES_PER_READ: usize = 16;

/// A heavy query, and its place in the line. These sort by rank first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct RankedQuery {
    /// How many queries of the same token go before this one.
    rank: usize,
    query: StateQuery,
}

/// Whether the query is about a token, and took the node much work when it was last read.
pub(crate) fn is_heavy_token_query(chain: &dyn Chain, query: &StateQuery) -> bool {
    query.is_about_a_token() && chain.is_heavy(query)
}

/// Takes the heavy queries that are too many for one read out of `queries`, and returns them.
///
/// The queries must be sorted, so that those of one token are adjacent. The heavy queries that stay
/// are spread over as many tokens as possible, and move to the end. The counter `turn` rotates
/// which of each token's queries stay.
pub(crate) fn take_excess(
    chain: &dyn Chain,
    queries: &mut Vec<StateQuery>,
    turn: u64,
) -> Vec<StateQuery> {
    let heavy: Vec<StateQuery> = queries
        .extract_if(.., |query| is_heavy_token_query(chain, query))
        .collect();

    let mut ranked = Vec::new();
    for of_one_token in heavy.chunk_by(|one, next| one.contract == next.contract) {
        let count = of_one_token.len();
        let offset = turn as usize % count;
        for (index, query) in of_one_token.iter().enumerate() {
            ranked.push(RankedQuery {
                rank: (index + offset) % count,
                query: query.clone(),
            });
        }
    }

    // Every token's first query now comes before any token's second.
    ranked.sort_unstable();
    let mut in_line = ranked.into_iter().map(|ranked| ranked.query);
    queries.extend(in_line.by_ref().take(MAX_HEAVY_QUERIES_PER_READ));
    in_line.collect()
}
