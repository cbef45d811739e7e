//! `verify`: compares a running relayer with the chain.

use std::{collections::BTreeMap, process::ExitCode, time::Duration};

use anyhow::{Context, Result};
use sra_events::Block;
use sra_projector::unix_now_ms;
use sra_protocol::{
    Address, Dependencies, Exchange, Order, OrderStatus, Rules, State, StateQuery, assess,
};
use sra_watcher::{
    chain::Chain,
    node::{DryRun, DryRunner, Node},
};

use super::{
    Remote, exit_code,
    progress::{Progress, say},
    remote::NetworkStatus,
    walk::{Held, fetch, walk},
};
use crate::config::{Config, NetworkConfig};

/// Time for the watcher to read an order that was admitted while a block arrived.
const SECOND_LOOK_AFTER: Duration = Duration::from_millis(500);
/// Makers who sell what an order buys have the funds to take it.
const MAKERS_TRIED_AS_TAKERS: usize = 5;

/// `takers` is `Some` to try fills too, and names accounts that may have the funds for them.
pub async fn verify(
    remote: &Remote,
    config: &Config,
    rpc_urls: Vec<String>,
    takers: Option<&[Address]>,
) -> Result<ExitCode> {
    let networks = if rpc_urls.is_empty() {
        remote.networks().await?
    } else {
        vec![remote.only_network().await?]
    };
    let mut is_clean = true;
    for network in &networks {
        let id = network.network_id;
        let configured = config
            .networks
            .iter()
            .find(|configured| configured.id.is_none_or(|own| own == id))
            .cloned();
        let given = (!rpc_urls.is_empty()).then(|| NetworkConfig {
            rpc_urls: rpc_urls.clone(),
            ..NetworkConfig::default()
        });
        let settings = given.or(configured).with_context(|| {
            format!("no node is known for network {id}: pass --rpc-url or --config")
        })?;
        is_clean &= verify_network(remote, network, &settings.node(Some(id))?, takers).await?;
    }
    Ok(exit_code(is_clean))
}

async fn verify_network(
    remote: &Remote,
    network: &NetworkStatus,
    node: &Node,
    takers: Option<&[Address]>,
) -> Result<bool> {
    node.network_id().await?;
    let mut exchanges = Vec::new();
    for exchange in &network.exchanges {
        exchanges.push(
            node.discover_exchange(exchange.address, exchange.version)
                .await?,
        );
    }
    let judge = Judge {
        remote,
        network_id: network.network_id,
        node,
        exchanges,
        rules: network.rules,
    };
    let mut fills = takers.map(|takers| Fills {
        runner: DryRunner::new(node),
        takers,
        tally: Tally::default(),
    });
    let mut differing = 0;
    let walking = walk(remote, network, "verifying", async |page, progress| {
        differing += judge.report_differences(&page, progress).await?;
        match &mut fills {
            Some(fills) => fills.try_all(&judge, &page, progress).await,
            None => Ok(()),
        }
    });
    let checked = walking.await?;
    say(format!(
        "network {}: {checked} orders checked, {differing} differ",
        network.network_id
    ))?;
    let Some(Tally {
        settled,
        failed,
        not_tried,
    }) = fills.map(|fills| fills.tally)
    else {
        return Ok(differing == 0);
    };
    say(format!("  {} fills tried, {failed} fail", settled + failed))?;
    not_tried
        .iter()
        .try_for_each(|(reason, count)| say(format!("  {count} not tried: {reason}")))?;
    Ok(differing + failed == 0)
}

struct Judge<'a> {
    remote: &'a Remote,
    network_id: u64,
    node: &'a Node,
    exchanges: Vec<Exchange>,
    rules: Rules,
}

impl Judge<'_> {
    fn exchange_of(&self, order: &Order) -> Result<&Exchange> {
        self.exchanges
            .iter()
            .find(|exchange| exchange.address == order.exchange)
            .context("an order names an unknown Exchange")
    }

    async fn block_of(&self, held: &Held) -> Result<Block> {
        let header = self.node.header_by_hash(held.block_hash).await;
        Ok(header
            .context("the node lacks the block that the relayer names")?
            .block)
    }

    async fn report_differences(&self, page: &[Held], progress: &Progress) -> Result<u64> {
        let suspects = self.differences(page).await?;
        let mut again = Vec::new();
        if !suspects.is_empty() {
            tokio::time::sleep(SECOND_LOOK_AFTER).await;
        }
        for (held, _) in suspects {
            again.push(fetch(self.remote, self.network_id, held.order.clone()).await?);
        }
        again.retain(|held| held.standing.state != State::Removed);
        let differences = self.differences(&again).await?;
        for (
            Held {
                order,
                standing,
                block_hash,
            },
            on_chain,
        ) in &differences
        {
            progress.say(format!(
                "{} at block {block_hash}: relayer {}; chain {}",
                order.hash(),
                show(standing),
                show(on_chain)
            ))?;
        }
        Ok(differences.len() as u64)
    }

    /// The orders that stand otherwise on the chain, with how they stand there.
    async fn differences<'a>(&self, page: &'a [Held]) -> Result<Vec<(&'a Held, OrderStatus)>> {
        let mut on_chain = Vec::new();
        for group in page.chunk_by(|one, other| one.block_hash == other.block_hash) {
            let block = self.block_of(&group[0]).await?;
            let mut probes = Vec::new();
            let mut all_needs = Vec::new();
            for Held { order, .. } in group {
                let hash = order.hash();
                let own = StateQuery::own(order, hash);
                let needs = Dependencies::under(self.rules, order, hash, self.exchange_of(order)?)?;
                probes.extend(own.iter().chain(needs.probes()).cloned());
                all_needs.push((own, needs));
            }
            probes.sort_unstable();
            probes.dedup();
            let values = self.node.read(block.hash, &probes).await?;
            let answer = |probe: &StateQuery| {
                probes
                    .binary_search(probe)
                    .ok()
                    .and_then(|at| values.get(at))
                    .copied()
                    .unwrap_or_default()
            };
            for (held, ([filled, cancelled], needs)) in group.iter().zip(&all_needs) {
                on_chain.push(assess(
                    &held.order,
                    needs,
                    answer(filled),
                    answer(cancelled),
                    block.timestamp,
                    answer,
                ));
            }
        }
        // The relayer also expires orders by its clock.
        let agrees = |held: &Held, chain: &OrderStatus| {
            [*chain, chain.at_time(&held.order, unix_now_ms() / 1000)].contains(&held.standing)
        };
        Ok(page
            .iter()
            .zip(on_chain)
            .filter(|(held, chain)| !agrees(held, chain))
            .collect())
    }
}

#[derive(Default)]
struct Tally {
    settled: u64,
    failed: u64,
    not_tried: BTreeMap<&'static str, u64>,
}

struct Fills<'a> {
    runner: DryRunner<'a>,
    takers: &'a [Address],
    tally: Tally,
}

impl Fills<'_> {
    async fn try_all(
        &mut self,
        judge: &Judge<'_>,
        page: &[Held],
        progress: &Progress,
    ) -> Result<()> {
        let mut block = None;
        for held in page
            .iter()
            .filter(|held| held.standing.state == State::Fillable)
        {
            let sellers = page
                .iter()
                .filter(|other| other.order.maker_asset == held.order.taker_asset);
            let sellers =
                std::collections::BTreeSet::from_iter(sellers.map(|other| other.order.maker));
            let takers = Vec::from_iter(
                self.takers
                    .iter()
                    .copied()
                    .chain(sellers.into_iter().take(MAKERS_TRIED_AS_TAKERS)),
            );
            let mut held = held.clone();
            let mut outcome = self.try_one(judge, &held, &takers, &mut block).await;
            // It may have been pending, or the node may have dropped the page's block by now.
            if matches!(outcome, Ok(DryRun::Fails(_)) | Err(_)) {
                tokio::time::sleep(SECOND_LOOK_AFTER).await;
                held = fetch(judge.remote, judge.network_id, held.order).await?;
                if held.standing.state != State::Fillable {
                    continue;
                }
                outcome = self.try_one(judge, &held, &takers, &mut block).await;
            }
            match outcome? {
                DryRun::Settles => self.tally.settled += 1,
                DryRun::NotTried(reason) => *self.tally.not_tried.entry(reason).or_default() += 1,
                DryRun::Fails(cause) => {
                    self.tally.failed += 1;
                    let Held {
                        order,
                        standing,
                        block_hash,
                    } = held;
                    progress.say(format!(
                        "{} at block {block_hash}: a fill of {} fails: {cause}",
                        order.hash(),
                        standing.fillable
                    ))?;
                }
            }
        }
        Ok(())
    }

    async fn try_one(
        &mut self,
        judge: &Judge<'_>,
        held: &Held,
        takers: &[Address],
        last: &mut Option<Block>,
    ) -> Result<DryRun> {
        let block = match last.filter(|block| block.hash == held.block_hash) {
            Some(block) => block,
            None => *last.insert(judge.block_of(held).await?),
        };
        let exchange = judge.exchange_of(&held.order)?;
        Ok(self
            .runner
            .fill(
                &block,
                exchange,
                (&held.order, held.standing.fillable),
                takers,
            )
            .await?)
    }
}

fn show(
    OrderStatus {
        state,
        filled,
        remaining,
        fillable,
        limit,
    }: &OrderStatus,
) -> String {
    let limit = limit.map_or(String::new(), |limit| format!(" limit={}", limit.name()));
    format!(
        "{} filled={filled} remaining={remaining} fillable={fillable}{limit}",
        state.name()
    )
}
