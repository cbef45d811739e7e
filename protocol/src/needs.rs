//! All that an order's state depends on besides its own `filled` and `cancelled`.

use std::{
    hash::{Hash, Hasher},
    sync::{Arc, OnceLock},
};

use alloy_primitives::{Address, B256, U256};
use serde::{Deserialize, Serialize};

use crate::{
    Exchange, MarketDependencies, Order, QueryKind, StateQuery, asset::AssetError, holding::Bundle,
};

/// How fill state is derived. A log starts under the first rules, and an event switches it.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(rename_all = "camelCase")]
pub enum Rules {
    /// Balances and approvals decide.
    #[default]
    Inferred,
    /// Transfers are tried, the stated amount is one that the Exchange accepts, and the kept history is a time.
    Tried,
    /// A transfer whose recipient the order names, such as its taker or its fee recipient, is tried to that account.
    Addressed,
}

impl Rules {
    /// The rules that a watcher switches a log to.
    pub const CURRENT: Self = Self::Addressed;
}

/// It holds no amounts, so a maker's orders in one market have equal needs.
#[derive(Debug, Clone)]
pub struct Dependencies {
    pub(crate) maker: Address,
    pub(crate) pattern: Arc<MarketDependencies>,
    /// Boxed, since few orders have one.
    pub(crate) signature: Option<Box<StateQuery>>,
    /// Made only for those who ask for references, since it takes seven times the memory of the rest.
    kept_probes: OnceLock<Box<[StateQuery]>>,
}

impl PartialEq for Dependencies {
    fn eq(&self, other: &Self) -> bool {
        (self.maker, &self.signature, &self.pattern)
            == (other.maker, &other.signature, &other.pattern)
    }
}

impl Eq for Dependencies {}

impl Hash for Dependencies {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.maker, &self.signature, &self.pattern).hash(state);
    }
}

impl Dependencies {
    /// The needs under the first rules.
    pub fn of(order: &Order, hash: B256, exchange: &Exchange) -> Result<Self, AssetError> {
        Self::under(Rules::Inferred, order, hash, exchange)
    }

    /// Fails when either asset is malformed or the Exchange cannot move it; [`Dependencies::check_asset`] tells which.
    pub fn under(
        rules: Rules,
        order: &Order,
        hash: B256,
        exchange: &Exchange,
    ) -> Result<Self, AssetError> {
        Ok(Self {
            maker: order.maker,
            pattern: Arc::new(MarketDependencies::under(rules, order, exchange)?),
            signature: StateQuery::signature(order, hash).map(Box::new),
            kept_probes: OnceLock::new(),
        })
    }

    pub fn check_asset(data: &[u8], exchange: &Exchange) -> Result<(), AssetError> {
        Bundle::of(data, exchange, Rules::Inferred).map(drop)
    }

    /// Lets `share` put an equal pattern in the place of its own.
    pub fn share_market(&mut self, share: impl FnOnce(&mut Arc<MarketDependencies>)) {
        share(&mut self.pattern);
    }

    pub fn maker(&self) -> Address {
        self.maker
    }

    /// The probes that other orders may share. One may come twice.
    pub fn queries(&self) -> impl Iterator<Item = StateQuery> {
        let maker = self.maker;
        let MarketDependencies { sold, gates, .. } = &*self.pattern;
        let of_exchange = self
            .epoch()
            .into_iter()
            .chain(self.signature.as_deref().cloned());
        let of_funds = self
            .pattern
            .holdings()
            .flat_map(move |(holding, _)| holding.probes(maker));
        let of_gates = sold
            .conditions
            .iter()
            .cloned()
            .chain(gates.iter().map(move |gate| gate.probe(maker)));
        of_exchange.chain(of_funds).chain(of_gates)
    }

    /// The same as references. From the first call on, the needs keep them all.
    pub fn cached_queries(&self) -> impl Iterator<Item = &StateQuery> {
        self.kept_probes
            .get_or_init(|| self.queries().collect())
            .iter()
    }

    pub fn volatile_queries(&self) -> impl Iterator<Item = &StateQuery> {
        self.signature
            .as_deref()
            .into_iter()
            .chain(self.pattern.fixed_probes())
            .filter(|probe| probe.is_volatile())
    }

    /// Whether a fill of the order would run code that its maker chose, which may pass today and fail for a taker.
    ///
    /// Such code is a contract's signature check, a condition, or a maker's fee in a token that `is_trusted` does not know
    /// and that the order does not trade. `filled` matters because v2 checks a signature only at the first fill.
    pub fn runs_maker_code(
        &self,
        order: &Order,
        filled: U256,
        is_trusted: impl Fn(Address) -> bool,
    ) -> bool {
        let checks_signature = filled.is_zero() || order.spec().checks_signature_at_each_fill();
        if checks_signature
            && self
                .signature
                .as_deref()
                .is_some_and(StateQuery::is_volatile)
        {
            return true;
        }
        if self.pattern.fixed_probes().any(StateQuery::is_volatile) {
            return true;
        }
        self.pattern.fee.iter().any(|fee| {
            let is_traded =
                !fee.units_bought.is_zero() || !self.pattern.sold.units_of(&fee.holding).is_zero();
            !is_traded && !is_trusted(fee.holding.token)
        })
    }

    /// Returns the probes that ask whether a token reaches the maker, a named taker or the fee recipient.
    pub fn receipts(&self) -> impl Iterator<Item = StateQuery> {
        let gates = self.pattern.gates.iter().map(|gate| gate.probe(self.maker));
        gates.filter(|probe| matches!(probe.question, QueryKind::Receipt { .. }))
    }

    pub(crate) fn epoch(&self) -> Option<StateQuery> {
        self.pattern
            .epoch
            .as_ref()
            .map(|epoch| epoch.with_subject(self.maker))
    }

    /// While `probe` answers at least `least`, it caps no order whose maker amount and maker fee add up to this or less.
    pub fn size_covered_by(&self, probe: &StateQuery, least: U256) -> U256 {
        match probe.question {
            QueryKind::Balance { .. }
            | QueryKind::Allowance { .. }
            | QueryKind::BalanceOfId { .. } => {
                least
                    / self
                        .pattern
                        .holdings()
                        .map(|(_, units)| units)
                        .fold(U256::ONE, U256::max)
            }
            _ => U256::ZERO,
        }
    }
}
