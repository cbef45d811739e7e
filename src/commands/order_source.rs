//! The orders in a file or at another relayer, each as the JSON that it came in.

use std::io::{Read, Write};

use anyhow::{Context, Result, anyhow, bail, ensure};
use reqwest::Url;
use serde_json::value::RawValue;
use sra_api::wire::{prefixes, render};
use sra_protocol::Version;

use super::{
    Remote,
    nested::add_orders,
    progress::Progress,
    remote::NetworkStatus,
    walk::{Held, walk},
};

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
    read.map_err(Into::into)
        .and_then(|_| parse(&bytes))
        .with_context(|| source.to_owned())
}

fn parse(bytes: &[u8]) -> Result<Vec<Box<RawValue>>> {
    let text = sra_api::text::decode(bytes, None).map_err(|cause| anyhow!(cause))?;
    let mut orders = Vec::new();
    ensure!(!text.trim().is_empty(), "it is empty");
    // Files joined end to end carry a byte-order mark each, and DOS tools end one with Ctrl-Z.
    for value in serde_json::Deserializer::from_str(&text.replace(['\u{feff}', '\u{1a}'], ""))
        .into_iter::<&RawValue>()
    {
        add_orders(
            value.context("it is neither JSON nor JSON Lines, and nothing was imported")?,
            &mut orders,
        );
    }
    Ok(orders)
}

async fn download(url: &str, network_id: u64) -> Result<Vec<Box<RawValue>>> {
    let mut url = Url::parse(url).context("the source is not a URL")?;
    let path = url
        .path()
        .trim_end_matches('/')
        .trim_end_matches("/orders")
        .to_owned();
    let all_prefixes = Version::ALL
        .into_iter()
        .flat_map(|version| prefixes(version).iter().map(move |it| (version, it)));
    let roots =
        all_prefixes.filter_map(|(version, prefix)| Some((path.strip_suffix(prefix)?, version)));
    let (root, version) = roots.min_by_key(|(root, _)| root.len()).unzip();
    let is_paging = |name: &str| ["page", "perPage", "per_page", "cursor"].contains(&name);
    let query = Vec::from_iter(
        url.query_pairs()
            .into_owned()
            .filter(|(name, _)| !is_paging(name)),
    );
    url.query_pairs_mut().clear().extend_pairs(&query);

    url.set_path(root.unwrap_or(&path));
    let ours = Remote::new(url.as_str(), None, Some(network_id))?;
    if let Ok(network) = ours.only_network().await {
        // A filter is in one version's words.
        let is_filtered = query
            .iter()
            .any(|(name, _)| name != "networkId" && name != "chainId");
        return download_book(
            &ours,
            network,
            version.or(is_filtered.then_some(Version::V2)),
        )
        .await;
    }
    let has_version = version.is_some() || path.ends_with("/v1") || path.ends_with("/v4");
    url.set_path(&if has_version {
        path.clone()
    } else {
        format!("{path}/v2")
    });
    download_pages(&Remote::new(url.as_str(), None, None)?, network_id).await
}

/// From one of our relayers, which also gives the orders that it does not list.
async fn download_book(
    remote: &Remote,
    mut network: NetworkStatus,
    only: Option<Version>,
) -> Result<Vec<Box<RawValue>>> {
    let count_before = network.exchanges.len();
    network
        .exchanges
        .retain(|exchange| only.is_none_or(|version| exchange.version == version));
    if let Some(version) = only.filter(|_| network.exchanges.len() < count_before) {
        let note =
            "orders; the relayer's URL with no version and no query gives those of all versions";
        let _ = writeln!(
            std::io::stderr(),
            "taking only the {} {note}",
            version.name()
        );
    }
    let mut orders = Vec::new();
    let keep = async |page: Vec<Held>, _: &Progress| {
        for held in page
            .iter()
            .filter(|held| !held.standing.state.is_finished())
        {
            let mut json = Vec::new();
            render::order(&mut json, &held.order);
            orders.push(serde_json::from_slice(&json)?);
        }
        Ok(())
    };
    walk(remote, &network, "downloading", keep)
        .await
        .context("the source")?;
    Ok(orders)
}

async fn download_pages(remote: &Remote, network_id: u64) -> Result<Vec<Box<RawValue>>> {
    let mut progress = Progress::new("downloading", 0);
    let mut orders = Vec::new();
    let mut previous = Vec::new();
    for page in 1..=MAX_PAGES {
        let answer = remote
            .send(&format!("/orders?networkId={network_id}&page={page}&perPage={PER_PAGE}&per_page={PER_PAGE}"), None)
            .await?;
        let count_before = orders.len();
        let body = answer.json::<Box<RawValue>>().context("the source")?;
        // Some relayers ignore paging.
        if answer.body != previous {
            add_orders(&body, &mut orders);
        }
        if orders.len() == count_before {
            return Ok(orders);
        }
        let total = answer.json::<serde_json::Value>()?["total"]
            .as_u64()
            .unwrap_or(0);
        progress.set(orders.len() as u64, total.max(orders.len() as u64));
        previous = answer.body;
    }
    bail!("the source has over {MAX_PAGES} pages")
}
