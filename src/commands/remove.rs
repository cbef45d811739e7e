//! `remove`: takes orders off a running relayer's book, or puts them back.

use std::{io, process::ExitCode};

use anyhow::Result;
use clap::Args;
use serde::Serialize;
use sra_api::RemovalOutcome;
use sra_protocol::{Address, B256};

use crate::{
    client::RelayerClient,
    output::{exit_code, print_line},
};

/// The flags of `remove`. As JSON they are also the body of `POST /admin/removals`.
#[derive(Args, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct RemoveFlags {
    #[command(flatten)]
    #[serde(flatten)]
    selection: OrderSelection,
    /// Only say what would be done.
    #[arg(long)]
    dry_run: bool,
    /// Put back the chosen orders, of those that `remove` took off.
    #[arg(long)]
    lift: bool,
}

/// The flags that choose the orders. At least one of them must be given.
#[derive(Args, Serialize)]
#[group(required = true)]
#[serde(rename_all = "camelCase")]
struct OrderSelection {
    /// The order with this hash. This flag and the next three are repeatable, and an order must fit
    /// one value of each flag that is given.
    #[arg(long = "order", value_name = "HASH")]
    order_hashes: Vec<B256>,
    /// The orders of this maker.
    #[arg(long = "maker", value_name = "ADDRESS")]
    makers: Vec<Address>,
    /// The orders that have this token on either side, in a bundle, or as a v3 fee.
    #[arg(long = "token", value_name = "ADDRESS")]
    tokens: Vec<Address>,
    /// The orders for this Exchange.
    #[arg(long = "exchange", value_name = "ADDRESS")]
    exchanges: Vec<Address>,
    /// The orders that the relayer's present policy and Exchanges would not admit.
    #[arg(long)]
    against_policy: bool,
}

/// Runs the command. The exit code is 1 if a named order did not fit, or one was not put back.
pub async fn run(client: &RelayerClient, flags: &RemoveFlags) -> Result<ExitCode> {
    let network_id = client.only_network().await?.network_id;
    let path = format!("/admin/removals?networkId={network_id}");
    let body = serde_json::to_string(flags)?;
    let outcome: RemovalOutcome = client.post_as_admin(&path, &body).await?.json()?;

    print_outcome(&outcome, flags)?;
    let is_complete = outcome.unmatched_hashes.is_empty() && outcome.not_readmitted == 0;
    Ok(exit_code(is_complete))
}

fn print_outcome(outcome: &RemovalOutcome, flags: &RemoveFlags) -> io::Result<()> {
    for hash in &outcome.order_hashes {
        print_line(hash)?;
    }
    // The relayer lists only so many hashes.
    let unlisted = outcome.count.saturating_sub(outcome.order_hashes.len());
    if unlisted > 0 {
        print_line(format!("and {unlisted} more"))?;
    }

    let candidates = if flags.lift { "removed" } else { "live" };
    for hash in &outcome.unmatched_hashes {
        print_line(format!(
            "{hash} is not among the {candidates} orders that fit"
        ))?;
    }

    let not_readmitted = outcome.not_readmitted;
    if not_readmitted > 0 {
        print_line(format!(
            "{not_readmitted} orders had left memory and were not admitted again; they may be \
             posted"
        ))?;
    }

    let count = outcome.count.saturating_sub(not_readmitted);
    let action = if flags.lift { "put back" } else { "removed" };
    if flags.dry_run {
        print_line(format!("{count} orders would be {action}"))
    } else {
        print_line(format!("{count} orders {action}"))
    }
}
