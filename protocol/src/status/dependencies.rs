//! All that an order's status depends on, apart from its own `filled` and `cancelled`.

use std::{
    hash::{Hash, Hasher},
    sync::{Arc, OnceLock},
};

use alloy_primitives::{Address, B256, U256};

use crate::{
    asset::AssetError,
    exchange::Exchange,
    order::model::Order,
    query::{kind::QueryKind, state_query::StateQuery},
    rules::Rules,
    status::{
        bundle::Bundle,
        market::{FeePart, MarketDependencies},
    },
    versions::lookup::spec_of,
};

/// The facts about the chain that an order's status depends on, and that other orders may share.
///
/// It holds no amounts, so all of a maker's orders in one market have equal dependencies.
#[derive(Debug, Clone)]
pub struct Dependencies {
    pub(crate) maker: Address,
    pub(crate) market: Arc<MarketDependencies>,
    /// The query that asks the Exchange whether the signature is valid. It is boxed, as few orders
    /// have one.
    pub(crate) signature: Option<Box<StateQuery>>,
    /// All the queries. The list is made on demand, as it takes seven times the memory of the rest.
    cached_queries: OnceLock<Box<[StateQuery]>>,
}

// Equality and hashing leave out the cache, which the other fields determine.

impl PartialEq for Dependencies {
    fn eq(&self, other: &Self) -> bool {
        self.maker == other.maker
            && self.signature == other.signature
            && self.market == other.market
    }
}

impl Eq for Dependencies {}

impl Hash for Dependencies {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.maker.hash(state);
        self.signature.hash(state);
        self.market.hash(state);
    }
}

impl Dependencies {
    /// Returns the order's dependencies under the first rules, [`Rules::Inferred`].
    pub fn of(order: &Order, hash: B256, exchange: &Exchange) -> Result<Self, AssetError> {
        Self::under(Rules::Inferred, order, hash, exchange)
    }

    /// Returns the order's dependencies under the given rules. `hash` is the order's hash.
    ///
    /// Fails if one of the order's assets is malformed, or the Exchange cannot move it.
    /// [`Dependencies::check_asset`] tells which one it is.
    pub fn under(
        rules: Rules,
        order: &Order,
        hash: B256,
        exchange: &Exchange,
    ) -> Result<Self, AssetError> {
        Ok(Self {
            maker: order.maker,
            market: Arc::new(MarketDependencies::new(rules, order, exchange)?),
            signature: StateQuery::signature(order, hash).map(Box::new),
            cached_queries: OnceLock::new(),
        })
    }

    /// Checks that asset data is well formed, and that the Exchange has the proxies to move it.
    pub fn check_asset(data: &[u8], exchange: &Exchange) -> Result<(), AssetError> {
        Bundle::decode(data, exchange, Rules::Inferred)?;
        Ok(())
    }

    /// Lets the caller intern the [`MarketDependencies`]: `share` may replace them by an equal
    /// value that other orders hold, which saves memory.
    pub fn share_market(&mut self, share: impl FnOnce(&mut Arc<MarketDependencies>)) {
        share(&mut self.market);
    }

    /// Returns the order's maker.
    pub fn maker(&self) -> Address {
        self.maker
    }

    /// Returns the state queries that the order's status depends on. The same query may appear
    /// twice.
    pub fn queries(&self) -> impl Iterator<Item = StateQuery> {
        let maker = self.maker;
        let epoch = self.epoch_query();
        let signature = self.signature.as_deref().cloned();
        let maker_parts = self.market.maker_parts();
        let funds = maker_parts.flat_map(move |part| part.holding.queries(maker));
        let preconditions = self.market.precondition_queries(maker);

        epoch
            .into_iter()
            .chain(signature)
            .chain(funds)
            .chain(preconditions)
    }

    /// Returns [`Dependencies::queries`] by reference.
    ///
    /// The first call stores them in this value, which then takes about eight times the memory.
    pub fn cached_queries(&self) -> impl Iterator<Item = &StateQuery> {
        let queries = self.cached_queries.get_or_init(|| self.queries().collect());
        queries.iter()
    }

    /// Returns the [volatile](StateQuery::is_volatile) queries, which are read at every block.
    pub fn volatile_queries(&self) -> impl Iterator<Item = &StateQuery> {
        let signature = self.signature.as_deref();
        signature
            .into_iter()
            .chain(self.market.fixed_queries())
            .filter(|query| query.is_volatile())
    }

    /// Returns the queries that ask whether a token reaches the maker, a named taker or the fee
    /// recipient.
    pub fn receipts(&self) -> impl Iterator<Item = StateQuery> {
        self.market
            .preconditions
            .iter()
            .map(|precondition| precondition.query(self.maker))
            .filter(|query| matches!(query.question, QueryKind::Receipt { .. }))
    }

    /// Returns whether a fill of the order would run code that its maker chose.
    ///
    /// Such code may pass when the relayer checks it, and still fail for a taker. There are three
    /// kinds: a contract's check of the signature, a StaticCall condition, and the token of the
    /// maker's fee if the order does not trade that token and `is_trusted` rejects it.
    ///
    /// `filled` matters because v2 checks a signature only at the first fill.
    pub fn runs_maker_code(
        &self,
        order: &Order,
        filled: U256,
        is_trusted: impl Fn(Address) -> bool,
    ) -> bool {
        let signature = self.signature_checked_by_next_fill(order, filled);
        if signature.is_some_and(StateQuery::is_volatile) {
            return true;
        }
        if self.market.fixed_queries().any(StateQuery::is_volatile) {
            return true;
        }

        let is_unknown_token = |fee: &FeePart| {
            let is_bought = !fee.units_bought.is_zero();
            let is_sold = !self.market.sold.units_of(&fee.holding).is_zero();
            !is_bought && !is_sold && !is_trusted(fee.holding.token)
        };
        self.market.maker_fee.iter().any(is_unknown_token)
    }

    /// Returns the largest order size that is fully funded, as far as `query` goes, while the
    /// query's result is at least `least`.
    ///
    /// An order's size is the sum of its maker amount and its maker fee. When a balance changes,
    /// only the orders above this size need to be assessed again. For example, if a balance falls
    /// from 900 to 500, orders of size 500 or less are unaffected. The size is 0 for a query whose
    /// result is not a plain amount.
    pub fn size_covered_by(&self, query: &StateQuery, least: U256) -> U256 {
        match query.question {
            QueryKind::Balance { .. }
            | QueryKind::Allowance { .. }
            | QueryKind::BalanceOfId { .. } => {
                let units = self.market.maker_parts().map(|part| part.units);
                let most_units = units.fold(U256::ONE, U256::max);
                least / most_units
            }
            _ => U256::ZERO,
        }
    }

    /// Returns the query for the least salt that the maker has not cancelled.
    pub(crate) fn epoch_query(&self) -> Option<StateQuery> {
        let epoch = self.market.epoch.as_ref()?;
        Some(epoch.with_subject(self.maker))
    }

    /// Returns the query for the signature, if the order has one and its next fill checks it.
    pub(crate) fn signature_checked_by_next_fill(
        &self,
        order: &Order,
        filled: U256,
    ) -> Option<&StateQuery> {
        let query = self.signature.as_deref()?;
        let is_first_fill = filled.is_zero();
        let is_checked = is_first_fill || spec_of(order.version).checks_signature_at_each_fill();
        is_checked.then_some(query)
    }

    /// Returns the one of [`Dependencies::cached_queries`] that equals `query`.
    pub(crate) fn find_cached(&self, query: &StateQuery) -> Option<&StateQuery> {
        self.cached_queries().find(|cached| *cached == query)
    }
}
