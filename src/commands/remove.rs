//! `remove`: takes orders off a running relayer's book, or puts them back.

use std::process::ExitCode;

use anyhow::Result;
use clap::Args;
use serde::Serialize;
use sra_api::RemovalOutcome;
use sra_protocol::{Address, B256};

use super::{Remote, exit_code, progress::say};

#[derive(Args, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Removal {
    #[command(flatten)]
    #[serde(flatten)]
    choice: Choice,
    /// Only say what would be done.
    #[arg(long)]
    dry_run: bool,
    /// Put back the chosen orders, of those that `remove` took off.
    #[arg(long)]
    lift: bool,
}

#[derive(Args, Serialize)]
#[group(required = true)]
#[serde(rename_all = "camelCase")]
struct Choice {
    /// Repeatable, as are the next three. An order must fit one value of each flag that is given.
    #[arg(long = "order", value_name = "HASH")]
    order_hashes: Vec<B256>,
    #[arg(long = "maker", value_name = "ADDRESS")]
    makers: Vec<Address>,
    /// On either side, in a bundle, or as a v3 fee.
    #[arg(long = "token", value_name = "ADDRESS")]
    tokens: Vec<Address>,
    #[arg(long = "exchange", value_name = "ADDRESS")]
    exchanges: Vec<Address>,
    /// The orders that the relayer's present policy and Exchanges would not admit.
    #[arg(long)]
    against_policy: bool,
}

pub async fn remove(remote: &Remote, removal: &Removal) -> Result<ExitCode> {
    let path = format!(
        "/admin/removals?networkId={}",
        remote.only_network().await?.network_id
    );
    let outcome: RemovalOutcome = remote
        .send_as_admin(&path, Some(&serde_json::to_string(removal)?))
        .await?
        .json()?;
    outcome.order_hashes.iter().try_for_each(say)?;
    if let unlisted @ 1.. = outcome.count.saturating_sub(outcome.order_hashes.len()) {
        say(format!("and {unlisted} more"))?;
    }
    let (done, fitting) = if removal.lift {
        ("put back", "removed")
    } else {
        ("removed", "live")
    };
    for hash in &outcome.unmatched_hashes {
        say(format!("{hash} is not among the {fitting} orders that fit"))?;
    }
    if outcome.not_readmitted > 0 {
        say(format!(
            "{} orders had left memory and were not admitted again; they may be posted",
            outcome.not_readmitted
        ))?;
    }
    let count = outcome.count.saturating_sub(outcome.not_readmitted);
    say(format!(
        "{count} orders {}{done}",
        if removal.dry_run { "would be " } else { "" }
    ))?;
    Ok(exit_code(
        outcome.unmatched_hashes.is_empty() && outcome.not_readmitted == 0,
    ))
}
