//! `log repair`: repairs the embedded log.
//!
//! The work is done in a draft, a copy beside the log. The draft takes the log's place only after
//! it has been loaded as a new replica would load it. If the checksums give back every record, the
//! draft is simply the corrected copy. Otherwise the state is recovered from the store, a snapshot
//! and the remaining records, and becomes a new log.

use std::{collections::BTreeSet, process::ExitCode, sync::Arc};

use anyhow::{Context, Result, ensure};
use sra_events::log::{Damage, Draft, EmbeddedLog, Log};
use sra_projector::{
    StoreError,
    recovery::{Loss, Source, StoredState, Survey},
};

use super::{
    damage::report_damage,
    load::{LoadResult, LogSummary, try_loading},
    new_log,
};
use crate::{
    config::{Config, NetworkConfig},
    output::{exit_code, report},
};

/// What an error begins with if no node can be asked for the Exchanges.
const NEEDS_NODE: &str = "the log has lost Exchanges that its orders need, and nothing is changed \
                          until a node tells them";

/// Runs the command. The exit code is 1 if something could not be recovered.
///
/// A node is asked only for Exchanges that the log has lost. If `rpc_urls` has any, they take the
/// place of the configured nodes.
pub async fn run(config: &Config, network_id: u64, rpc_urls: Vec<String>) -> Result<ExitCode> {
    ensure!(
        config.kafka.is_none(),
        "this is for the embedded log; restore a topic from a store or a copy"
    );
    let dir = config.log_dir(network_id);
    EmbeddedLog::open_read_only(&dir)
        .context("there is nothing to mend; see `sra-relayer log restore --from-store`")?;

    let draft = Draft::begin(&dir)?;
    let damage = draft.copy_records()?;
    report_damage(&damage);
    let lost_offsets = lost_offsets(&damage);
    let copy = Arc::new(draft.open()?);

    // A store that cannot be read matters only if the state has to be recovered.
    let store_result = StoredState::read(&config.store_dir(network_id)).await;

    if lost_offsets.is_empty() {
        let store = store_result.as_ref().ok().and_then(Option::as_ref);
        if let Some(summary) = summary_if_sound(config, network_id, copy.clone(), store).await? {
            drop(copy);
            if damage.is_empty() {
                report(format!("there is nothing to repair\n{summary}"));
            } else {
                commit(draft, "the log is repaired, and nothing is lost", &summary)?;
            }
            return Ok(ExitCode::SUCCESS);
        }
    }

    let store = store_if_usable(store_result)?;
    let mut survey = Survey::of(copy.as_ref(), network_id, lost_offsets, store).await?;
    add_exchanges_from_chain(config, network_id, rpc_urls, &mut survey).await?;
    let (state, source, loss) = survey.recover(copy.as_ref()).await?;
    drop(copy);
    let summary = new_log::write_to_draft(config, network_id, &state, &draft).await?;

    // The losses are printed before the commit, since a second run would find none to report.
    report_loss(&loss);
    let is_lossless = loss == Loss::default();
    let conclusion = if is_lossless {
        describe_lossless_recovery(source)
    } else {
        "the log is repaired, with the losses named above"
    };
    commit(draft, conclusion, &summary)?;
    Ok(exit_code(is_lossless))
}

fn lost_offsets(all_damage: &[Damage]) -> BTreeSet<u64> {
    let mut lost = BTreeSet::new();
    for damage in all_damage {
        if let Damage::Lost { offsets } = damage {
            lost.extend(offsets.clone());
        }
    }
    lost
}

/// Loads a corrected copy that has lost no record, and returns its summary if it can replace the
/// log as it is. Otherwise this prints why not and returns `None`, and the caller must recover the
/// state.
async fn summary_if_sound(
    config: &Config,
    network_id: u64,
    copy: Arc<EmbeddedLog>,
    store: Option<&StoredState>,
) -> Result<Option<LogSummary>> {
    let end_offset = copy.end_offset().await?;
    if store.is_some_and(|store| store.next_offset() > end_offset) {
        report(format!(
            "the log ends at offset {end_offset}, and the store has come further"
        ));
        return Ok(None);
    }

    match try_loading(config, network_id, copy).await? {
        LoadResult::Loads(summary) if summary.keeps_every_order() => return Ok(Some(summary)),
        LoadResult::Loads(_) => report("the log loses orders when it is folded"),
        LoadResult::Fails { reason } => report(reason),
        LoadResult::Empty => report("the log is empty"),
    }
    Ok(None)
}

/// Returns the store, or `None` if it is missing or damaged. Any other error, such as a missing
/// permission, stops the repair, because the store may hold what the log has lost.
fn store_if_usable(result: Result<Option<StoredState>, StoreError>) -> Result<Option<StoredState>> {
    match result {
        Ok(store) => Ok(store),
        Err(error @ StoreError::Damaged(_)) => {
            report(format!("{error}, so it cannot help"));
            Ok(None)
        }
        Err(error) => Err(error)
            .context("the store may have what the log has lost; make it readable, or move it away"),
    }
}

/// Asks a node about the Exchanges that orders name, and whose events the log has lost.
async fn add_exchanges_from_chain(
    config: &Config,
    network_id: u64,
    rpc_urls: Vec<String>,
    survey: &mut Survey,
) -> Result<()> {
    let unknown_exchanges = survey.unknown_exchanges();
    if unknown_exchanges.is_empty() {
        return Ok(());
    }

    let configured = config.network(network_id).cloned();
    let network_config = if rpc_urls.is_empty() {
        configured
            .context("pass --rpc-url or --config")
            .context(NEEDS_NODE)?
    } else {
        NetworkConfig {
            rpc_urls,
            ..configured.unwrap_or_default()
        }
    };
    let node = network_config.build_node(Some(network_id))?;

    for (address, version) in unknown_exchanges {
        let (exchange, terms) = node.discover(address, version).await.context(NEEDS_NODE)?;
        let version = version.name();
        report(format!(
            "the {version} Exchange {address:#x} is read from the chain"
        ));
        survey.add_exchange(exchange, terms);
    }
    Ok(())
}

/// Puts the draft in the place of the log, and prints the command's last lines.
fn commit(draft: Draft, conclusion: &str, summary: &LogSummary) -> Result<()> {
    let old_dir = draft.commit_keeping_old_files()?;
    let old_dir = old_dir.display();
    report(format!(
        "{conclusion}\n{summary}\nThe old files are in {old_dir}."
    ));
    Ok(())
}

fn describe_lossless_recovery(source: Source) -> &'static str {
    match source {
        Source::Store => "the log is repaired, and nothing is lost: the store had those records",
        Source::Snapshot => {
            "the log is repaired, and nothing is lost: a snapshot stands for those records"
        }
        _ => "the log is repaired, and nothing is lost: the other records tell all",
    }
}

fn report_loss(loss: &Loss) {
    for hash in &loss.named_orders {
        report(format!("lost: order {hash}"));
    }

    if let (Some(first), Some(last)) = (loss.records.first(), loss.records.last()) {
        let count = loss.records.len();
        report(format!(
            "lost: {count} records from offset {first} to offset {last}"
        ));
    }

    let at_least = loss.named_orders.len();
    let at_most = loss.most_live_orders;
    if loss.is_unbounded {
        report(format!(
            "lost: at least {at_least} live orders, and nothing tells how many more"
        ));
    } else if at_most > 0 {
        report(format!(
            "lost: at least {at_least} and at most {at_most} live orders"
        ));
    }

    let may_lack_orders = at_least > 0 || at_most > 0 || loss.is_unbounded;
    if may_lack_orders || !loss.records.is_empty() {
        report("Lost orders must be posted again. Fill state catches up from the chain.");
        report("An order whose cancellation without gas or removal is lost is live again.");
    }

    let finished_orders = loss.most_finished_orders;
    if finished_orders > 0 {
        report(format!("lost: at most {finished_orders} finished orders"));
    }
    if loss.ends_tokens {
        report("lost: a part of the change feed. Clients whose sync tokens need it get 410.");
    }
}
