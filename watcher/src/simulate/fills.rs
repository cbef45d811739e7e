//! Fills an order in an `eth_call`, for a taker who has the funds or is given them by state
//! overrides.

use foldhash::HashMap;
use serde_json::{Value, json};
use sra_events::Block;
use sra_protocol::{
    Address, B256, Bytes, Dependencies, Exchange, Order, QueryKind, STAND_IN_TAKER, StateQuery,
    U256,
};

use super::{queries::state_reader::StateReader, simulator::Simulator, storage_layout::Mapping};
use crate::{chain::ChainError, multicall::single_call};

/// A token may bar one taker. So a fill counts as failed only if it fails for this many takers, or
/// for all that have the funds.
const MAX_TAKERS_TRIED: usize = 3;

/// How the simulated fill of an order has ended.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum DryRun {
    /// The fill takes exactly the amount that was asked for, and pays the taker something.
    Settles,
    /// The fill reverts, or moves other amounts. The text says what happened to the last taker that
    /// was tried.
    Fails(String),
    /// The fill could not be tried, for the reason in the text.
    NotTried(&'static str),
}

/// Checks the stated fillable amounts of orders, by filling them in `eth_call`s.
pub struct DryRunner<'a> {
    reader: &'a StateReader,
}

/// Whether a taker can pay for a fill.
enum Funding {
    /// The taker has the funds and the approvals.
    Sufficient,
    /// The taker can pay under these state overrides.
    Supplied(Value),
    /// The taker lacks funds that no override can give.
    Impossible,
}

impl<'a> DryRunner<'a> {
    /// Creates a runner that uses the simulator's nodes, and what it has learnt about tokens.
    pub(crate) fn over(simulator: &'a Simulator) -> Self {
        Self {
            reader: simulator.reader(),
        }
    }

    /// Tries whether a fill of exactly `amount` of the order's taker asset settles at `block`, and
    /// pays the taker something.
    ///
    /// `accounts` are real accounts that may have the funds to take the order. If the order names
    /// no taker, they are tried after the stand-in taker.
    pub async fn try_fill(
        &self,
        block: &Block,
        exchange: &Exchange,
        order: &Order,
        amount: U256,
        accounts: &[Address],
    ) -> Result<DryRun, ChainError> {
        let takers = possible_takers(order, accounts);
        let can_fill_directly = order.allows(takers[0], takers[0]);
        if !can_fill_directly {
            return Ok(DryRun::NotTried("it takes a taker's signature"));
        }

        let mut verdict = DryRun::NotTried("no taker with the funds is known");
        let mut failures = 0;
        for taker in takers {
            let mirror = order.mirrored(taker, amount, exchange.fee_token);
            let overrides = match self.funding_for(block, exchange, &mirror).await? {
                Funding::Sufficient => None,
                Funding::Supplied(overrides) => Some(overrides),
                Funding::Impossible => continue,
            };

            verdict = self.fill_as(taker, block, order, amount, overrides).await?;
            if verdict == DryRun::Settles {
                break;
            }
            failures += 1;
            if failures == MAX_TAKERS_TRIED {
                break;
            }
        }
        Ok(verdict)
    }

    /// Makes the fill's call from one taker, and judges what it returns.
    async fn fill_as(
        &self,
        taker: Address,
        block: &Block,
        order: &Order,
        amount: U256,
        overrides: Option<Value>,
    ) -> Result<DryRun, ChainError> {
        let data = Bytes::copy_from_slice(&order.fill_call(amount));
        let call = json!({ "to": order.exchange, "data": data, "from": taker });
        let returned =
            single_call::call(&self.reader.rpc, block, &call, overrides.as_slice()).await?;

        let cause = match returned {
            Ok(returned) => match order.decode_fill_result(&returned) {
                Some(result) => {
                    let taken = result.taker_amount;
                    let paid = result.maker_amount;
                    if taken == amount && !paid.is_zero() {
                        return Ok(DryRun::Settles);
                    }
                    format!("it takes {taken} and pays {paid}")
                }
                None => "the Exchange's answer is malformed".into(),
            },
            Err(revert) => revert.to_string(),
        };
        Ok(DryRun::Fails(format!("for taker {taker:#x}, {cause}")))
    }

    /// Finds out how a taker can pay for a fill.
    ///
    /// `mirror` is the taker's side of the fill, written as an order that the taker makes. So the
    /// code that checks a maker's funds can check the taker's.
    async fn funding_for(
        &self,
        block: &Block,
        exchange: &Exchange,
        mirror: &Order,
    ) -> Result<Funding, ChainError> {
        // These dependencies are the getters alone, with no simulated transfer. So a token that
        // refuses to move makes the dry run fail, instead of being skipped as unfunded.
        let Ok(dependencies) = Dependencies::of(mirror, B256::ZERO, exchange) else {
            return Ok(Funding::Impossible);
        };
        let can_pay = |values: &HashMap<StateQuery, U256>| {
            let value_of = |query: &StateQuery| values.get(query).copied().unwrap_or_default();
            dependencies.covered_taker_amount(mirror, &value_of) >= mirror.taker_amount
        };

        let mut values = self.read_funds(block, &dependencies).await?;
        if can_pay(&values) {
            return Ok(Funding::Sufficient);
        }

        // Each ERC20 token that the taker spends has an allowance among the dependencies.
        let mut overrides = Value::Null;
        for (query, amount) in total_spending(&dependencies, mirror) {
            let QueryKind::Allowance { owner, spender } = query.question else {
                continue;
            };
            let token = query.contract;

            let balances = self
                .reader
                .find_layout(block, token, Mapping::Balances)
                .await?;
            let allowances = self
                .reader
                .find_layout(block, token, Mapping::Allowances)
                .await?;
            let Some(balances) = balances else {
                continue;
            };
            let Some(allowances) = allowances else {
                continue;
            };
            balances
                .override_for(&[owner], amount)
                .add_to(&mut overrides);
            allowances
                .override_for(&[owner, spender], amount)
                .add_to(&mut overrides);

            // Under these overrides, the token's getters answer the amount.
            for (getter, value) in &mut values {
                if getter.contract == token {
                    *value = amount;
                }
            }
        }

        if can_pay(&values) {
            Ok(Funding::Supplied(overrides))
        } else {
            Ok(Funding::Impossible)
        }
    }

    /// Reads the dependencies that are about tokens. A query that the nodes fail on counts as zero.
    async fn read_funds(
        &self,
        block: &Block,
        dependencies: &Dependencies,
    ) -> Result<HashMap<StateQuery, U256>, ChainError> {
        let queries: Vec<StateQuery> = dependencies
            .cached_queries()
            .filter(|query| query.is_about_a_token())
            .cloned()
            .collect();
        let results = self.reader.read_each(block, &queries).await?;
        let values = results.into_iter().map(Option::unwrap_or_default);
        Ok(queries.into_iter().zip(values).collect())
    }
}

/// Returns the accounts to try the order's fill from: the one that the order names, or else the
/// stand-in and `accounts`, but never the maker.
fn possible_takers(order: &Order, accounts: &[Address]) -> Vec<Address> {
    if !order.taker.is_zero() {
        return vec![order.taker];
    }
    if !order.sender.is_zero() {
        return vec![order.sender];
    }

    let mut takers = vec![STAND_IN_TAKER];
    takers.extend_from_slice(accounts);
    takers.retain(|taker| *taker != order.maker);
    takers
}

/// Returns how much a complete fill of the order spends of each of its maker's balances and
/// allowances.
fn total_spending<'a>(
    dependencies: &'a Dependencies,
    order: &'a Order,
) -> HashMap<&'a StateQuery, U256> {
    let mut totals: HashMap<&StateQuery, U256> = HashMap::default();
    for (query, spent) in dependencies.spending(order, order.taker_amount) {
        let total = totals.entry(query).or_default();
        *total = total.saturating_add(spent);
    }
    totals
}
