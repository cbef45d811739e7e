//! `export`.

use std::io::Write;

use anyhow::Result;
use sra_api::wire::render;

use super::{Remote, walk::walk};

pub async fn export(remote: &Remote) -> Result<()> {
    let mut exported = 0;
    walk(
        remote,
        &remote.only_network().await?,
        "exporting",
        async |page, _| {
            let mut lines = Vec::new();
            for held in page
                .iter()
                .filter(|held| !held.standing.state.is_finished())
            {
                render::order(&mut lines, &held.order);
                lines.push(b'\n');
                exported += 1;
            }
            Ok(std::io::stdout().write_all(&lines)?)
        },
    )
    .await?;
    eprintln!("{exported} orders exported");
    Ok(())
}
