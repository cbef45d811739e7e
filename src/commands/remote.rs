//! A relayer reached over HTTP.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use reqwest::{Client, Url, header::HeaderMap};
use serde::{Deserialize, de::DeserializeOwned};
use sra_events::Block;
use sra_protocol::{Exchange, Rules};

const TIMEOUT: Duration = Duration::from_secs(60);
const MAX_RESPONSE_BYTES: usize = 256 << 20;
const ATTEMPTS: usize = 5;
/// A longer wait is for the operator to decide on.
const MAX_RETRY_AFTER_SECONDS: u64 = 60;

pub struct Remote {
    client: Client,
    base: Url,
    api_key: Option<String>,
    pub network_id: Option<u64>,
}

pub(super) struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct NetworkStatus {
    pub network_id: u64,
    pub ready: bool,
    pub reason: Option<String>,
    pub block: Option<Block>,
    pub sync_token: String,
    pub log_offset: u64,
    pub pending_orders: u64,
    pub stale_seconds: u64,
    pub orders: std::collections::BTreeMap<String, u64>,
    pub exchanges: Vec<Exchange>,
    #[serde(default)]
    pub rules: Rules,
}

impl Answer {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    pub fn json<T: DeserializeOwned>(&self) -> Result<T> {
        let start = String::from_utf8_lossy(&self.body[..self.body.len().min(300)]);
        ensure!(
            (200..300).contains(&self.status),
            "the relayer answered {}: {}",
            self.status,
            start.replace(char::is_control, " ")
        );
        serde_json::from_slice(&self.body)
            .context("the relayer's answer is not what SRA prescribes")
    }
}

impl Remote {
    pub fn new(url: &str, api_key: Option<String>, network_id: Option<u64>) -> Result<Self> {
        let base = Url::parse(url)
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"))
            .context("a relayer's URL must start with http:// or https://")?;
        Ok(Self {
            client: Client::builder().timeout(TIMEOUT).build()?,
            base,
            api_key,
            network_id,
        })
    }

    /// The networks that the relayer serves, or the chosen one.
    pub(super) async fn networks(&self) -> Result<Vec<NetworkStatus>> {
        #[derive(Deserialize)]
        struct Status {
            networks: Vec<NetworkStatus>,
        }
        let mut networks = self.send("/status", None).await?.json::<Status>()?.networks;
        networks.retain(|network| self.network_id.is_none_or(|id| id == network.network_id));
        ensure!(
            !networks.is_empty(),
            "the relayer does not serve that network"
        );
        Ok(networks)
    }

    pub(super) async fn only_network(&self) -> Result<NetworkStatus> {
        let Ok([only]) = <[_; 1]>::try_from(self.networks().await?) else {
            bail!("the relayer serves several networks: choose one with --network-id")
        };
        Ok(only)
    }

    /// As [`Remote::send`], for a route that needs an admin key.
    pub(super) async fn send_as_admin(
        &self,
        path_and_query: &str,
        body: Option<&str>,
    ) -> Result<Answer> {
        let answer = self.send(path_and_query, body).await?;
        match answer.status {
            404 => bail!(
                "this is off until the relayer has a key with `admin = true` in [[auth.keys]]"
            ),
            401 | 403 => bail!("this needs an admin key, as --api-key or SRA_API_KEY"),
            _ => Ok(answer),
        }
    }

    /// A GET, or a POST of `body`. It waits out a short 429 or 503.
    pub(super) async fn send(&self, path_and_query: &str, body: Option<&str>) -> Result<Answer> {
        let mut attempts_left = ATTEMPTS;
        loop {
            let answer = self.send_once(path_and_query, body).await?;
            let wait = answer
                .header("retry-after")
                .and_then(|seconds| seconds.parse().ok())
                .unwrap_or(2);
            attempts_left -= 1;
            if !matches!(answer.status, 429 | 503)
                || attempts_left == 0
                || wait > MAX_RETRY_AFTER_SECONDS
            {
                return Ok(answer);
            }
            tokio::time::sleep(Duration::from_secs(wait)).await;
        }
    }

    async fn send_once(&self, path_and_query: &str, body: Option<&str>) -> Result<Answer> {
        let (path, query) = path_and_query
            .split_once('?')
            .unwrap_or((path_and_query, ""));
        let mut url = self.base.clone();
        url.set_path(&format!("{}{path}", self.base.path().trim_end_matches('/')));
        url.set_query(Some(query).filter(|query| !query.is_empty()));
        // The query of the base may hold a filter or a key. A link from the relayer has it already.
        let own = Vec::from_iter(url.query_pairs().map(|(name, _)| name.into_owned()));
        for (name, value) in self
            .base
            .query_pairs()
            .filter(|(name, _)| !own.iter().any(|own| own == name))
        {
            url.query_pairs_mut().append_pair(&name, &value);
        }
        let mut request = match body {
            Some(body) => self
                .client
                .post(url)
                .header("content-type", "application/json")
                .body(body.to_owned()),
            None => self.client.get(url),
        };
        if let Some(key) = &self.api_key {
            request = request.bearer_auth(key);
        }
        let unreachable = || {
            format!(
                "cannot reach the relayer at {}",
                self.base.origin().ascii_serialization()
            )
        };
        let mut response = request
            .send()
            .await
            .map_err(reqwest::Error::without_url)
            .with_context(unreachable)?;
        let mut answer = Answer {
            status: response.status().as_u16(),
            headers: response.headers().clone(),
            body: Vec::new(),
        };
        while let Some(chunk) = response
            .chunk()
            .await
            .map_err(reqwest::Error::without_url)
            .with_context(unreachable)?
        {
            ensure!(
                answer.body.len() < MAX_RESPONSE_BYTES,
                "the relayer's answer has over {MAX_RESPONSE_BYTES} bytes"
            );
            answer.body.extend_from_slice(&chunk);
        }
        Ok(answer)
    }
}
