//! The orders in a file or at another relayer, each as the JSON that it came in.

use std::io::Read;

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde_json::value::RawValue;

use super::{Remote, nested::add_orders, progress::Progress};

const PER_PAGE: usize = 100;
const MAX_PAGES: usize = 50_000;

pub(super) async fn read(source: &str, network_id: u64) -> Result<Vec<Box<RawValue>>> {
    if source.starts_with("http://") || source.starts_with("https://") {
        return download(source, network_id).await;
    }
    let mut bytes = Vec::new();
    let read = if source == "-" {
        std::io::stdin().read_to_end(&mut bytes)
    } else {
        std::fs::File::open(source).and_then(|mut file| file.read_to_end(&mut bytes))
    };
    read.map_err(Into::into).and_then(|_| parse(&bytes)).with_context(|| source.to_owned())
}

fn parse(bytes: &[u8]) -> Result<Vec<Box<RawValue>>> {
    let (text, mut orders) = (sra_api::text::decode(bytes, None).map_err(|cause| anyhow!(cause))?, Vec::new());
    ensure!(!text.trim().is_empty(), "it is empty");
    // Files joined end to end carry a byte-order mark each, and DOS tools end one with Ctrl-Z.
    for value in serde_json::Deserializer::from_str(&text.replace(['\u{feff}', '\u{1a}'], "")).into_iter::<&RawValue>()
    {
        add_orders(value.context("it is neither JSON nor JSON Lines, and nothing was imported")?, &mut orders);
    }
    Ok(orders)
}

async fn download(url: &str, network_id: u64) -> Result<Vec<Box<RawValue>>> {
    let url = url.trim_end_matches('/').trim_end_matches("/orders");
    let version = if ["/v0", "/v1", "/v2", "/v3", "/v4"].iter().any(|end| url.ends_with(end)) { "" } else { "/v2" };
    let (remote, mut progress) = (Remote::new(url, None, None)?, Progress::new("downloading", 0));
    let (mut orders, mut previous) = (Vec::new(), Vec::new());
    for page in 1..=MAX_PAGES {
        let answer = remote
            .send(
                &format!("{version}/orders?networkId={network_id}&page={page}&perPage={PER_PAGE}&per_page={PER_PAGE}"),
                None,
            )
            .await?;
        let (count_before, body) = (orders.len(), answer.json::<Box<RawValue>>().context("the source")?);
        // Some relayers ignore paging.
        if answer.body != previous {
            add_orders(&body, &mut orders);
        }
        if orders.len() == count_before {
            return Ok(orders);
        }
        let total = answer.json::<serde_json::Value>()?["total"].as_u64().unwrap_or(0);
        progress.set(orders.len() as u64, total.max(orders.len() as u64));
        previous = answer.body;
    }
    bail!("the source has over {MAX_PAGES} pages")
}
