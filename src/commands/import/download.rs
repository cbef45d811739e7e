//! Downloads the orders to import from another relayer.

use anyhow::{Context, Result, bail};
use reqwest::Url;
use serde_json::{Value, value::RawValue};
use sra_api::wire::{prefixes, render};
use sra_protocol::Version;

use super::extract::extract_orders;
use crate::{
    client::{NetworkStatus, RelayerClient, orders::for_each_page},
    output::{Progress, print_note},
};

/// The page size to ask of a relayer that runs other software.
const PER_PAGE: usize = 100;

/// A source that never runs out of pages is given up after this many.
const MAX_PAGES: usize = 50_000;

/// The download does its own paging, so it ignores these parameters in the operator's URL.
const PAGING_PARAMETERS: [&str; 4] = ["page", "perPage", "per_page", "cursor"];

/// The URL of a relayer, taken apart. The operator may give it with or without a version's prefix
/// and `/orders`, and with filters in its query.
struct SourceUrl {
    /// The URL without its paging parameters.
    url: Url,
    /// The URL's path without `/orders`.
    api_path: String,
    /// The URL's path without `/orders`, and without the prefix of a version.
    root_path: String,
    /// The version of the orders that are served under that prefix.
    version: Option<Version>,
}

impl SourceUrl {
    fn parse(text: &str) -> Result<Self> {
        let mut url = Url::parse(text).context("the source is not a URL")?;

        let kept_parameters: Vec<(String, String)> = url
            .query_pairs()
            .into_owned()
            .filter(|(name, _value)| !PAGING_PARAMETERS.contains(&name.as_str()))
            .collect();
        url.query_pairs_mut().clear().extend_pairs(kept_parameters);

        let api_path = url.path().trim_end_matches('/').trim_end_matches("/orders");

        // One prefix can end in another, so the longest that fits is taken.
        let mut root_path = api_path;
        let mut version = None;
        for candidate in Version::ALL {
            for prefix in prefixes(candidate) {
                if let Some(root) = api_path.strip_suffix(prefix)
                    && root.len() < root_path.len()
                {
                    root_path = root;
                    version = Some(candidate);
                }
            }
        }

        Ok(Self {
            api_path: api_path.to_owned(),
            root_path: root_path.to_owned(),
            version,
            url,
        })
    }

    fn client_at(&self, path: &str, network_id: Option<u64>) -> Result<RelayerClient> {
        let mut url = self.url.clone();
        url.set_path(path);
        RelayerClient::new(url.as_str(), None, network_id)
    }

    /// Returns the only version to take from one of our relayers, or `None` to take all.
    fn only_version(&self) -> Option<Version> {
        if self.version.is_some() {
            return self.version;
        }
        // A filter uses the parameter names of one version. With no prefix, that is v2.
        let mut parameters = self.url.query_pairs();
        let has_filter = parameters.any(|(name, _value)| name != "networkId" && name != "chainId");
        has_filter.then_some(Version::V2)
    }

    /// Returns the path under which a relayer that runs other software has its `/orders`.
    fn foreign_api_path(&self) -> String {
        let has_foreign_prefix = self.api_path.ends_with("/v1") || self.api_path.ends_with("/v4");
        if self.version.is_some() || has_foreign_prefix {
            self.api_path.clone()
        } else {
            format!("{}/v2", self.api_path)
        }
    }
}

/// Returns the orders that the relayer at `url` has for a network.
pub async fn download_orders(url: &str, network_id: u64) -> Result<Vec<Box<RawValue>>> {
    let source = SourceUrl::parse(url)?;

    // Only a relayer that runs this software answers at `/status`.
    let client = source.client_at(&source.root_path, Some(network_id))?;
    if let Ok(network) = client.only_network().await {
        return download_from_sra_relayer(&client, network, source.only_version()).await;
    }

    let client = source.client_at(&source.foreign_api_path(), None)?;
    download_from_foreign_relayer(&client, network_id).await
}

/// Downloads from a relayer that runs this software. It also gives its unfunded orders.
async fn download_from_sra_relayer(
    client: &RelayerClient,
    mut network: NetworkStatus,
    only_version: Option<Version>,
) -> Result<Vec<Box<RawValue>>> {
    if let Some(version) = only_version {
        let exchange_count = network.exchanges.len();
        network
            .exchanges
            .retain(|exchange| exchange.version == version);
        if network.exchanges.len() < exchange_count {
            print_note(format!(
                "taking only the {} orders; the relayer's URL with no version and no query gives \
                 those of all versions",
                version.name()
            ));
        }
    }

    let mut orders = Vec::new();
    for_each_page(client, &network, "downloading", async |page, _progress| {
        for served in page {
            if served.status.state.is_finished() {
                continue;
            }
            let mut json = Vec::new();
            render::order(&mut json, &served.order);
            orders.push(serde_json::from_slice(&json)?);
        }
        Ok(())
    })
    .await
    .context("the source")?;
    Ok(orders)
}

/// Downloads numbered pages from any SRA relayer, until one has no orders.
async fn download_from_foreign_relayer(
    client: &RelayerClient,
    network_id: u64,
) -> Result<Vec<Box<RawValue>>> {
    let mut progress = Progress::new("downloading", 0);
    let mut orders = Vec::new();
    let mut previous_body = Vec::new();
    for page in 1..=MAX_PAGES {
        // The versions of SRA spell the page size differently, so both spellings are sent.
        let path = format!(
            "/orders?networkId={network_id}&page={page}&perPage={PER_PAGE}&per_page={PER_PAGE}"
        );
        let response = client.get(&path).await?;
        let document: Box<RawValue> = response.json().context("the source")?;

        // Some relayers ignore paging, and give the same page every time.
        if response.body == previous_body {
            return Ok(orders);
        }
        let count_before = orders.len();
        extract_orders(&document, &mut orders);
        if orders.len() == count_before {
            return Ok(orders);
        }

        let count = orders.len() as u64;
        let stated_total = response.json::<Value>()?["total"].as_u64().unwrap_or(0);
        progress.set(count, stated_total.max(count));
        previous_body = response.body;
    }
    bail!("the source has over {MAX_PAGES} pages")
}
