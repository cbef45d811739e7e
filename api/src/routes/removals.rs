//! `POST /admin/removals`: the operator takes orders off the book, or puts them back.

use std::{collections::BTreeSet, sync::Arc};

use sra_events::{Event, RemovalReason};
use sra_projector::{OrderRecord, View};
use sra_protocol::{Address, B256, Order, State, asset::Asset};

use super::Call;
use crate::{
    ApiError, FieldError, Limits, Network, RemovalOutcome,
    admission::Submitter,
    error::REQUIRED,
    http::{Body, Reply},
    policy::fee_assets,
    wire::{Fields, read},
};

const MAX_LISTED: usize = 1_000;
const ORDERS_AT_ONCE: usize = 1_000;

/// An order must fit all that is given, and any item of a list.
struct Choice {
    hashes: BTreeSet<B256>,
    makers: BTreeSet<Address>,
    tokens: BTreeSet<Address>,
    exchanges: BTreeSet<Address>,
    against_policy: bool,
}

pub(super) async fn post(mut call: Call<'_>, body: Body) -> Result<Reply, ApiError> {
    let (text, _claim) = call.text(body).await?;
    let mut fields = Fields::of_json(&text)?;
    let [dry_run, lifts] =
        ["dryRun", "lift"].map(|name| fields.optional(name, read::flag) == Some(true));
    let choice = Choice::read(&mut fields)?;
    let (network, view) = call.open().await?;

    let own_network = network.clone();
    let mut named = choice.hashes.clone();
    let choosing = move || {
        if lifts {
            choice.removed(&own_network, &view)
        } else {
            Ok(choice.live(&own_network, &view))
        }
    };
    let chosen = call.app.run_heavy(&call.caller, choosing).await??;
    chosen.iter().for_each(|(hash, _)| _ = named.remove(hash));
    let order_hashes = chosen
        .iter()
        .take(MAX_LISTED)
        .map(|(hash, _)| *hash)
        .collect();
    let unmatched_hashes = Vec::from_iter(named);
    let mut outcome = RemovalOutcome {
        count: chosen.len(),
        order_hashes,
        unmatched_hashes,
        dry_run,
        not_readmitted: 0,
    };

    let limits = &call.app.settings.limits;
    for chosen in chosen.chunks(ORDERS_AT_ONCE).filter(|_| !dry_run) {
        if lifts {
            outcome.not_readmitted += lift(network, chosen, limits).await?;
        } else {
            let entries = Vec::from_iter(chosen.iter().filter_map(|(_, entry)| entry.clone()));
            network
                .remove(&entries, RemovalReason::Operator, limits)
                .await?;
        }
    }
    if !dry_run {
        tracing::info!(
            network = network.id,
            orders = outcome.count,
            lifts,
            "the operator changed the book"
        );
    }
    Ok(Reply::of(&outcome).at(network, &network.projection.view()))
}

/// A removed order may be past its retention, so that only its hash is known.
type Chosen = (B256, Option<Arc<OrderRecord>>);

/// Returns how many did not come back.
async fn lift(network: &Network, chosen: &[Chosen], limits: &Limits) -> Result<usize, ApiError> {
    let reinstatement = Event::Reinstatement(chosen.iter().map(|(hash, _)| *hash).collect());
    let view = network
        .record(
            &[reinstatement],
            limits,
            crate::error::Appended::Reinstatement,
        )
        .await?;
    let gone = Vec::from_iter(chosen.iter().filter(|(hash, _)| view.get(hash).is_none()));
    let orders = gone
        .iter()
        .filter_map(|(_, entry)| entry.as_ref())
        .map(|entry| Ok(entry.order.clone()))
        .collect();
    let submitter = Submitter {
        limits: *limits,
        chain_reads: None,
        keeps_unfunded: true,
    };
    let verdicts = network
        .confirm(network.screen_all(orders, limits), &submitter)
        .await;
    Ok(gone.len() - verdicts.iter().flatten().count())
}

impl Choice {
    fn read(fields: &mut Fields) -> Result<Self, ApiError> {
        let hashes = fields.optional("orderHashes", |value| {
            read::array(value, MAX_LISTED, read::word)
        });
        let [makers, tokens, exchanges] = ["makers", "tokens", "exchanges"].map(|name| {
            let addresses =
                fields.optional(name, |value| read::array(value, MAX_LISTED, read::address));
            BTreeSet::from_iter(addresses.unwrap_or_default())
        });
        let against_policy = fields.optional("againstPolicy", read::flag) == Some(true);
        fields.check()?;
        let choice = Self {
            hashes: hashes.into_iter().flatten().collect(),
            makers,
            tokens,
            exchanges,
            against_policy,
        };
        if choice.hashes.is_empty() && !choice.looks_at_orders() {
            let reason = "choose orders by orderHashes, makers, tokens, exchanges or againstPolicy";
            return Err(FieldError::new("orderHashes", REQUIRED, reason).into());
        }
        Ok(choice)
    }

    fn looks_at_orders(&self) -> bool {
        self.against_policy
            || [&self.makers, &self.tokens, &self.exchanges]
                .iter()
                .any(|set| !set.is_empty())
    }

    /// One that only gave up its room counts, since it could be posted again.
    fn live(&self, network: &Network, view: &View) -> Vec<Chosen> {
        let entries: Box<dyn Iterator<Item = Arc<OrderRecord>>> = if self.hashes.is_empty() {
            Box::new(view.entries_from(0).cloned())
        } else {
            Box::new(
                self.hashes
                    .iter()
                    .filter_map(|hash| network.projection.find(view, hash).ok().flatten()),
            )
        };
        let may_be_filled = |entry: &Arc<OrderRecord>| {
            entry.standing.state == State::Removed || !entry.standing.state.is_finished()
        };
        let is_new =
            |entry: &Arc<OrderRecord>| view.removal(&entry.hash) < Some(RemovalReason::Operator);
        let entries = entries
            .filter(may_be_filled)
            .filter(is_new)
            .filter(|entry| self.fits(network, view, &entry.order));
        entries.map(|entry| (entry.hash, Some(entry))).collect()
    }

    fn removed(&self, network: &Network, view: &View) -> Result<Vec<Chosen>, ApiError> {
        let mut chosen = Vec::new();
        let is_named = |hash: &B256| self.hashes.is_empty() || self.hashes.contains(hash);
        for hash in view.removed_for(RemovalReason::Operator).filter(is_named) {
            let entry = network.projection.find(view, &hash)?;
            if entry.as_ref().map_or(!self.looks_at_orders(), |entry| {
                self.fits(network, view, &entry.order)
            }) {
                chosen.push((hash, entry));
            }
        }
        Ok(chosen)
    }

    fn fits(&self, network: &Network, view: &View, order: &Order) -> bool {
        let among = |set: &BTreeSet<Address>, address| set.is_empty() || set.contains(address);
        let is_against_policy = || {
            !network.exchanges.contains(&order.exchange)
                || !network.policy.objections(order, view).is_empty()
        };
        among(&self.makers, &order.maker)
            && among(&self.exchanges, &order.exchange)
            && (self.tokens.is_empty()
                || tokens_of(order).any(|token| self.tokens.contains(&token)))
            && (!self.against_policy || is_against_policy())
    }
}

fn tokens_of(order: &Order) -> impl Iterator<Item = Address> {
    let assets = [&order.maker_asset[..], &order.taker_asset]
        .into_iter()
        .chain(fee_assets(order).map(|(_, data)| data));
    assets
        .filter_map(|data| Asset::decode(data).ok())
        .flat_map(|asset| asset.tokens())
}
