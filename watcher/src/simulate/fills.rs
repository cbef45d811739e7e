//! Fills an order in an `eth_call`, for a taker who has the funds or is given them by state overrides.

use foldhash::HashMap;
use serde_json::{Value, json};
use sra_events::Block;
use sra_protocol::{
    Address, B256, Bytes, Dependencies, Exchange, Order, QueryKind, StateQuery, U256,
};

use super::{
    inquiry,
    simulator::Simulator,
    storage_slots::{Layout, Mapping},
    transfers::STAND_IN,
};
use crate::{chain::ChainError, multicall::single_call};

/// One taker may be barred from a token, so a fill fails only if it fails for this many, or for all that there are.
const TAKERS_TRIED: usize = 3;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum DryRun {
    Settles,
    Fails(String),
    NotTried(&'static str),
}

pub struct DryRunner<'a> {
    simulator: &'a Simulator,
}

impl<'a> DryRunner<'a> {
    pub(crate) fn over(simulator: &'a Simulator) -> Self {
        Self { simulator }
    }

    /// Whether exactly `amount` settles and pays something. `accounts` may have the funds to take it.
    pub async fn fill(
        &mut self,
        block: &Block,
        exchange: &Exchange,
        (order, amount): (&Order, U256),
        accounts: &[Address],
    ) -> Result<DryRun, ChainError> {
        let anybody = [STAND_IN]
            .into_iter()
            .chain(accounts.iter().copied())
            .filter(|taker| *taker != order.maker);
        let named = [order.taker, order.sender]
            .into_iter()
            .find(|account| !account.is_zero());
        let takers: Vec<_> = named.map_or_else(|| anybody.collect(), |named| vec![named]);
        if !order.allows(takers[0], takers[0]) {
            return Ok(DryRun::NotTried("it takes a taker's signature"));
        }
        let mut verdict = DryRun::NotTried("no taker with the funds is known");
        let mut tried = 0;
        for taker in takers {
            let Some(overrides) = self
                .funding(
                    block,
                    exchange,
                    &order.mirrored(taker, amount, exchange.fee_token),
                )
                .await?
            else {
                continue;
            };
            let data = Bytes::copy_from_slice(&order.fill_call(amount));
            let call = json!({ "to": order.exchange, "data": data, "from": taker });
            let overrides = Some(overrides).filter(|overrides| !overrides.is_null());
            let returned =
                single_call::call(self.simulator.rpc(), block, &call, overrides.as_slice()).await?;
            let cause = match returned.map(|returned| order.filled_by(&returned)) {
                Ok(Some((filled, paid))) if filled == amount && !paid.is_zero() => {
                    return Ok(DryRun::Settles);
                }
                Ok(Some((filled, paid))) => format!("it takes {filled} and pays {paid}"),
                Ok(None) => "the Exchange's answer is malformed".into(),
                Err(revert) => revert.to_string(),
            };
            (verdict, tried) = (
                DryRun::Fails(format!("for taker {taker:#x}, {cause}")),
                tried + 1,
            );
            if tried == TAKERS_TRIED {
                break;
            }
        }
        Ok(verdict)
    }

    /// The overrides, null if none are needed, with which the maker of `mirror` can pay all of it.
    async fn funding(
        &mut self,
        block: &Block,
        exchange: &Exchange,
        mirror: &Order,
    ) -> Result<Option<Value>, ChainError> {
        // The first rules go by the getters alone, so a token that does not move still gets its dry run.
        let Ok(needs) = Dependencies::of(mirror, B256::ZERO, exchange) else {
            return Ok(None);
        };
        let probes = Vec::from_iter(
            needs
                .probes()
                .filter(|probe| probe.is_about_a_token())
                .cloned(),
        );
        let values = self
            .simulator
            .read_each(block, &probes)
            .await?
            .into_iter()
            .map(Option::unwrap_or_default);
        let mut answers: HashMap<&StateQuery, U256> = probes.iter().zip(values).collect();
        let covers = |answers: &HashMap<&StateQuery, U256>| {
            needs.covered_taker_amount(mirror, &|probe| {
                answers.get(probe).copied().unwrap_or_default()
            }) >= mirror.taker_amount
        };
        let mut overrides = Value::Null;
        if covers(&answers) {
            return Ok(Some(overrides));
        }
        let mut wanted: HashMap<&StateQuery, U256> = HashMap::default();
        for (probe, spent) in needs.spending(mirror, mirror.taker_amount) {
            let sum = wanted.entry(probe).or_default();
            *sum = sum.saturating_add(spent);
        }
        for (probe, amount) in wanted {
            let (token, QueryKind::Allowance { owner, spender }) =
                (probe.contract, probe.question.clone())
            else {
                continue;
            };
            let Some([balances, allowances]) = self.layouts_of(block, token).await? else {
                continue;
            };
            balances.giving(&[owner], amount).add_to(&mut overrides);
            allowances
                .giving(&[owner, spender], amount)
                .add_to(&mut overrides);
            answers
                .iter_mut()
                .filter(|(other, _)| other.contract == token)
                .for_each(|(_, answer)| *answer = amount);
        }
        Ok(covers(&answers).then_some(overrides))
    }

    /// Returns the layouts of the token's balances and of its allowances, if the node lets both be overridden.
    async fn layouts_of(
        &self,
        block: &Block,
        token: Address,
    ) -> Result<Option<[Layout; 2]>, ChainError> {
        let balances = inquiry::layout(self.simulator, block, token, Mapping::Balances).await?;
        let allowances = inquiry::layout(self.simulator, block, token, Mapping::Allowances).await?;
        Ok(balances.zip(allowances).map(Into::into))
    }
}
