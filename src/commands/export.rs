//! `export`: prints the live orders of a running relayer as JSON Lines.

use std::{
    io::{self, Write},
    process::ExitCode,
};

use anyhow::Result;
use sra_api::wire::render;

use crate::client::{RelayerClient, orders::for_each_page};

/// Runs the command.
pub async fn run(client: &RelayerClient) -> Result<ExitCode> {
    let network = client.only_network().await?;

    let mut exported = 0;
    for_each_page(client, &network, "exporting", async |page, _progress| {
        let mut lines = Vec::new();
        for served in page {
            if served.status.state.is_finished() {
                continue;
            }
            render::order(&mut lines, &served.order);
            lines.push(b'\n');
            exported += 1;
        }
        io::stdout().write_all(&lines)?;
        Ok(())
    })
    .await?;

    eprintln!("{exported} orders exported");
    Ok(ExitCode::SUCCESS)
}
