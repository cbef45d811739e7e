use std::{process::ExitCode, time::Duration};

use anyhow::{Context, Result};
use sra_projector::unix_now_ms;
use sra_protocol::{Exchange, Needs, Probe, Standing, assess};
use sra_watcher::{chain::Chain, node::Node};

use super::{
    Remote, exit_code,
    progress::say,
    walk::{Held, fetch, walk},
};
use crate::config::{Config, NetworkConfig};

/// Time for the watcher to read an order that was admitted while a block arrived.
const SECOND_LOOK_AFTER: Duration = Duration::from_millis(500);

pub async fn verify(remote: &Remote, config: &Config, rpc_urls: Vec<String>) -> Result<ExitCode> {
    let networks = if rpc_urls.is_empty() { remote.networks().await? } else { vec![remote.only_network().await?] };
    let mut is_clean = true;
    for network in &networks {
        let id = network.network_id;
        let configured =
            config.networks.iter().find(|configured| configured.id.is_none_or(|configured| configured == id)).cloned();
        let given =
            (!rpc_urls.is_empty()).then(|| NetworkConfig { rpc_urls: rpc_urls.clone(), ..NetworkConfig::default() });
        let node = given
            .or(configured)
            .with_context(|| format!("no node is known for network {id}: pass --rpc-url or --config"))?
            .node(Some(id))?;
        node.network_id().await?;
        let mut exchanges = Vec::new();
        for exchange in &network.exchanges {
            exchanges.push(node.discover_exchange(exchange.address, exchange.version).await?);
        }

        let mut count = 0;
        let checked = walk(remote, network, "verifying", async |page, progress| {
            let suspects = differences(&node, &exchanges, page).await?;
            if !suspects.is_empty() {
                tokio::time::sleep(SECOND_LOOK_AFTER).await;
            }
            let mut again = Vec::new();
            for (held, _) in suspects {
                again.push(fetch(remote, id, held.order).await?);
            }
            for (held, on_chain) in differences(&node, &exchanges, again).await? {
                count += 1;
                progress.say(format!(
                    "{} at block {}: relayer {}; chain {}",
                    held.order.hash(),
                    held.block_hash,
                    show(&held.standing),
                    show(&on_chain)
                ))?;
            }
            Ok(())
        });
        let checked = checked.await?;
        say(format!("network {id}: {checked} orders checked, {count} differ"))?;
        is_clean &= count == 0;
    }
    Ok(exit_code(is_clean))
}

/// The orders that stand otherwise on the chain, with how they stand there.
async fn differences(node: &Node, exchanges: &[Exchange], page: Vec<Held>) -> Result<Vec<(Held, Standing)>> {
    let mut on_chain = Vec::new();
    for group in page.chunk_by(|one, other| one.block_hash == other.block_hash) {
        let block = node
            .header_by_hash(group[0].block_hash)
            .await
            .context("the node lacks the block that the relayer names")?
            .block;
        let (mut probes, mut all_needs) = (Vec::new(), Vec::new());
        for Held { order, .. } in group {
            let exchange = exchanges
                .iter()
                .find(|exchange| exchange.address == order.exchange)
                .context("an order names an unknown Exchange")?;
            let (hash, needs) = (order.hash(), Needs::of(order, order.hash(), exchange)?);
            let own = Probe::own(order, hash);
            probes.extend(own.iter().chain(needs.probes()).cloned());
            all_needs.push((own, needs));
        }
        probes.sort_unstable();
        probes.dedup();
        let values = node.read(block.hash, &probes).await?;
        let answer = |probe: &Probe| {
            probes.binary_search(probe).ok().and_then(|index| values.get(index)).copied().unwrap_or_default()
        };
        for (held, ([filled, cancelled], needs)) in group.iter().zip(&all_needs) {
            on_chain.push(assess(&held.order, needs, answer(filled), answer(cancelled), block.timestamp, answer));
        }
    }
    // The relayer also expires orders by its clock.
    let agrees = |held: &Held, chain: &Standing| {
        [*chain, chain.at_time(&held.order, unix_now_ms() / 1000)].contains(&held.standing)
    };
    Ok(page.into_iter().zip(on_chain).filter(|(held, chain)| !agrees(held, chain)).collect())
}

fn show(Standing { state, filled, remaining, fillable }: &Standing) -> String {
    format!("{} filled={filled} remaining={remaining} fillable={fillable}", state.name())
}
