//! `GET /asset_pairs`, and v0's `GET /token_pairs`.

use serde_json::json;
use sra_projector::{Page, View};
use sra_protocol::{Bytes, Version, asset};

use super::{Call, paging::Paging};
use crate::{ApiError, Policy, http::Reply, limits::Effort, wire::Dialect};

/// Of a pair's JSON, without its assets. It is slower to make than an order's, and so counts for more.
const PAIR_BYTES: usize = 3_000;

struct Wanted {
    dialect: &'static Dialect,
    policy: Policy,
    assets: [Option<Bytes>; 2],
    paging: Paging,
}

pub(super) async fn get(mut call: Call<'_>) -> Result<Reply, ApiError> {
    let dialect = call.dialect;
    let paging = Paging::read(&mut call);
    let assets = dialect
        .names
        .pair
        .map(|name| call.params.optional(name, dialect.read_asset));
    let (network, view) = call.open().await?;
    let policy = Policy {
        tokens: network.policy.tokens.clone(),
        ..Policy::default()
    };
    let wanted = Wanted {
        dialect,
        policy,
        assets,
        paging,
    };
    let ((total, body), view) = call
        .app
        .compute(&call.caller, network, view, move |view, effort| {
            wanted.render(view, effort)
        })
        .await?;
    Ok(paging.reply(&call, total, body).at(network, &view))
}

impl Wanted {
    fn render(&self, view: &View, effort: Effort) -> Option<(usize, Vec<u8>)> {
        let Self {
            dialect,
            paging,
            assets: [one, other],
            ..
        } = self;
        let allowed = self.allowed_assets();
        effort.may_look_at(allowed.len().pow(2) / 2)?;
        let page = if self.policy.tokens.is_empty() {
            view.pairs(
                dialect.version,
                one.as_ref(),
                other.as_ref(),
                paging.skip(),
                paging.per_page,
            )
        } else {
            self.pairs_of(&allowed)
        };
        effort.may_write(
            page.entries
                .iter()
                .map(|(a, b)| PAIR_BYTES + 2 * (a.len() + b.len()))
                .sum(),
        )?;
        let [first, second] = dialect.names.pair;
        let records = page
            .entries
            .iter()
            .map(|(a, b)| json!({ first: self.terms(a), second: self.terms(b) }));
        Some((page.total, paging.body_of(page.total, records)))
    }

    fn allowed_assets(&self) -> Vec<Bytes> {
        let has_any_kind = matches!(self.dialect.version, Version::V2 | Version::V3);
        let listed = self.policy.tokens.iter().map(|rule| rule.listed_asset());
        listed
            .filter(|data| has_any_kind || asset::proxy_id(data) == Some(asset::ERC20))
            .collect()
    }

    fn pairs_of<'a>(&self, allowed: &'a [Bytes]) -> Page<(&'a Bytes, &'a Bytes)> {
        let [one, other] = &self.assets;
        let fits = |a, b| {
            one.as_ref().is_none_or(|one| one == a) && other.as_ref().is_none_or(|other| other == b)
        };
        let pairs = allowed
            .iter()
            .enumerate()
            .flat_map(|(index, a)| allowed[index + 1..].iter().map(move |b| (a, b)));
        let pairs = pairs.filter(|(a, b)| fits(*a, *b) || fits(*b, *a));
        Page {
            total: pairs.clone().count(),
            entries: self.paging.slice(pairs).collect(),
        }
    }

    fn terms(&self, data: &Bytes) -> serde_json::Value {
        let (least, most, precision) = self.policy.terms_of(data);
        let name = self.dialect.names.asset_of_pair;
        let value = (self.dialect.show_asset)(data);
        json!({ name: value, "minAmount": least.to_string(), "maxAmount": most.to_string(), "precision": precision })
    }
}
