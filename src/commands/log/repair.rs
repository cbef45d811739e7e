//! `log repair`: mends the embedded log in a draft, which takes the log's place once it has been folded.

use std::{collections::BTreeSet, process::ExitCode, sync::Arc};

use anyhow::{Context, Result, ensure};
use sra_events::log::{Damage, Draft, EmbeddedLog, Log};
use sra_projector::{
    StoreError,
    recovery::{Loss, Source, StoredState, Survey},
};

use super::{
    check::describe,
    report,
    restore::write_draft,
    trial::{Contents, Verdict, try_log},
};
use crate::{
    commands::exit_code,
    config::{Config, NetworkConfig},
};

/// `rpc_urls` take the place of the configured nodes, which are asked only for Exchanges that the log has lost.
pub async fn repair(config: &Config, network_id: u64, rpc_urls: Vec<String>) -> Result<ExitCode> {
    ensure!(
        config.kafka.is_none(),
        "this is for the embedded log; restore a topic from a store or a copy"
    );
    let dir = config.log_dir(network_id);
    EmbeddedLog::open_read_only(&dir)
        .context("there is nothing to mend; see `sra-relayer log restore --from-store`")?;
    let draft = Draft::begin(&dir)?;
    let damage = draft.copy_records()?;
    damage.iter().map(describe).for_each(report);
    let lost = lost_offsets(&damage);
    let log = Arc::new(draft.open()?);
    let store = StoredState::read(&config.store_dir(network_id)).await;

    if lost.is_empty()
        && let Some(contents) = try_mended(
            config,
            network_id,
            log.clone(),
            store.as_ref().ok().and_then(Option::as_ref),
        )
        .await?
    {
        drop(log);
        if damage.is_empty() {
            report(format!("there is nothing to repair\n{contents}"));
        } else {
            commit(draft, "the log is repaired, and nothing is lost", &contents)?;
        }
        return Ok(exit_code(true));
    }

    let store = match store {
        Err(error @ StoreError::Damaged(_)) => {
            report(format!("{error}, so it cannot help"));
            None
        }
        store => store.context(
            "the store may have what the log has lost; make it readable, or move it away",
        )?,
    };
    let mut survey = Survey::of(&*log, network_id, lost, store).await?;
    ask_chain_for_exchanges(config, network_id, rpc_urls, &mut survey).await?;
    let (state, source, loss) = survey.recover(&*log).await?;
    drop(log);
    let contents = write_draft(config, network_id, &state, &draft).await?;
    let is_whole = loss == Loss::default();
    let outcome = match source {
        _ if !is_whole => "the log is repaired, with the losses named above",
        Source::Store => "the log is repaired, and nothing is lost: the store had those records",
        Source::Snapshot => {
            "the log is repaired, and nothing is lost: a snapshot stands for those records"
        }
        _ => "the log is repaired, and nothing is lost: the other records tell all",
    };
    // The losses are named first, since a second run would find nothing to report.
    describe_loss(&loss).iter().for_each(report);
    commit(draft, outcome, &contents)?;
    Ok(exit_code(is_whole))
}

fn lost_offsets(damage: &[Damage]) -> BTreeSet<u64> {
    let mut lost = BTreeSet::new();
    for damage in damage {
        if let Damage::Lost { offsets } = damage {
            lost.extend(offsets.clone());
        }
    }
    lost
}

/// Returns the contents of a log that has lost no record, unless it needs more than mending.
async fn try_mended(
    config: &Config,
    network_id: u64,
    log: Arc<EmbeddedLog>,
    store: Option<&StoredState>,
) -> Result<Option<Contents>> {
    let end_offset = log.end_offset().await?;
    if store.is_some_and(|store| store.next_offset() > end_offset) {
        report(format!(
            "the log ends at offset {end_offset}, and the store has come further"
        ));
        return Ok(None);
    }
    match try_log(config, network_id, log).await? {
        Verdict::Loads(contents) if contents.is_sound() => return Ok(Some(contents)),
        Verdict::Loads(_) => report("the log loses orders when it is folded"),
        Verdict::Fails(reason) => report(reason),
        Verdict::Empty => report("the log is empty"),
    }
    Ok(None)
}

fn commit(draft: Draft, outcome: &str, contents: &Contents) -> Result<()> {
    let old_files = draft.commit_keeping_old_files()?;
    report(format!(
        "{outcome}\n{contents}\nThe old files are in {}.",
        old_files.display()
    ));
    Ok(())
}

async fn ask_chain_for_exchanges(
    config: &Config,
    network_id: u64,
    rpc_urls: Vec<String>,
    survey: &mut Survey,
) -> Result<()> {
    const ADVICE: &str = "the log has lost Exchanges that its orders need, and nothing is changed until a node tells them";
    let unknown = survey.unknown_exchanges();
    if unknown.is_empty() {
        return Ok(());
    }
    let mut network = config
        .networks
        .iter()
        .find(|network| network.id.is_none_or(|id| id == network_id))
        .cloned();
    if !rpc_urls.is_empty() {
        network = Some(NetworkConfig {
            rpc_urls,
            ..network.unwrap_or_default()
        });
    }
    let node = network
        .context("pass --rpc-url or --config")
        .context(ADVICE)?
        .node(Some(network_id))?;
    for (address, version) in unknown {
        let (exchange, terms) = node.discover(address, version).await.context(ADVICE)?;
        report(format!(
            "the {} Exchange {address:#x} is read from the chain",
            version.name()
        ));
        survey.add_exchange(exchange, terms);
    }
    Ok(())
}

fn describe_loss(loss: &Loss) -> Vec<String> {
    let mut lines = Vec::from_iter(
        loss.named_orders
            .iter()
            .map(|hash| format!("lost: order {hash}")),
    );
    if let (Some(first), Some(last)) = (loss.records.first(), loss.records.last()) {
        lines.push(format!(
            "lost: {} records from offset {first} to offset {last}",
            loss.records.len()
        ));
    }
    let named = loss.named_orders.len();
    if loss.is_unbounded {
        lines.push(format!(
            "lost: at least {named} live orders, and nothing tells how many more"
        ));
    } else if loss.most_live_orders > 0 {
        lines.push(format!(
            "lost: at least {named} and at most {} live orders",
            loss.most_live_orders
        ));
    }
    if !lines.is_empty() {
        lines
            .push("Lost orders must be posted again. Fill state catches up from the chain.".into());
        lines.push(
            "An order whose cancellation without gas or removal is lost is live again.".into(),
        );
    }
    if loss.most_finished_orders > 0 {
        lines.push(format!(
            "lost: at most {} finished orders",
            loss.most_finished_orders
        ));
    }
    if loss.ends_tokens {
        lines.push(
            "lost: a part of the change feed. Clients whose sync tokens need it get 410.".into(),
        );
    }
    lines
}
