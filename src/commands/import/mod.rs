//! `import`: posts orders to a running relayer, and reports those that it refuses.
//!
//! `file` and `download` get the orders, each as the JSON that it came in, and `extract` finds them
//! in documents of any shape. `post` sends them, and `refusal` reads the relayer's errors.

mod download;
mod extract;
mod file;
mod post;
mod refusal;

use std::process::ExitCode;

use anyhow::Result;
use serde_json::value::RawValue;

use crate::{
    client::RelayerClient,
    output::{Progress, exit_code, print_note, report},
};

/// Runs the command. The exit code is 1 if the relayer refuses an order.
///
/// The `source` is a file, `-` for standard input, or the URL of another relayer.
pub async fn run(client: &RelayerClient, source: &str) -> Result<ExitCode> {
    let network_id = client.only_network().await?.network_id;
    let orders = read_source(source, network_id).await?;
    let orders: Vec<&str> = orders.iter().map(|order| order.get()).collect();

    let total = orders.len() as u64;
    let mut progress = Progress::new("importing", total);
    let mut done = 0;
    let mut refused = 0;
    let mut may_lack_funds = false;
    while done < orders.len() {
        let rest = &orders[done..];
        let results = post::post_next(client, network_id, rest).await?;
        for (order, result) in rest.iter().zip(results) {
            done += 1;
            if result.is_accepted() {
                continue;
            }
            refused += 1;
            may_lack_funds |= refusal::may_be_for_lack_of_funds(&result.error, order);

            // A closed standard output, as in `import | head`, must not cut the import short. So a
            // failure to print is ignored.
            let reason = refusal::explain(&result.error);
            let _ = progress.print_line(format!("order {done} refused: {reason}"));
        }
        progress.set(done as u64, total);
    }

    let imported = done - refused;
    report(format!("{imported} orders imported, {refused} refused"));
    if may_lack_funds {
        print_note(
            "if an order is refused because its maker lacks funds, run this again: \
             with an admin --api-key, unfunded orders are imported too",
        );
    }
    Ok(exit_code(refused == 0))
}

async fn read_source(source: &str, network_id: u64) -> Result<Vec<Box<RawValue>>> {
    let is_url = source.starts_with("http://") || source.starts_with("https://");
    if is_url {
        download::download_orders(source, network_id).await
    } else {
        file::read_orders(source)
    }
}
