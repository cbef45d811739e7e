//! `GET /asset_pairs`, and v0's `GET /token_pairs`.

use serde_json::json;
use sra_projector::Page;
use sra_protocol::{Bytes, Version, asset};

use super::{Call, paging::Paging};
use crate::{ApiError, http::Reply};

pub(super) async fn get(mut call: Call<'_>) -> Result<Reply, ApiError> {
    let (version, paging) = (call.dialect.version, Paging::read(&mut call));
    let (dialect, names) = (call.dialect, call.dialect.names.pair);
    let [one, other] = names.map(|name| call.params.optional(name, dialect.read_asset));
    let (network, view) = call.open().await?;

    let allowed = network.policy.tokens.iter().map(|rule| rule.listed_asset());
    let allowed: Vec<_> = allowed
        .filter(|data| matches!(version, Version::V2 | Version::V3) || asset::proxy_id(data) == Some(asset::ERC20))
        .collect();
    let page = if network.policy.tokens.is_empty() {
        view.pairs(version, one.as_ref(), other.as_ref(), paging.skip(), paging.per_page)
    } else {
        let fits = |a, b| one.as_ref().is_none_or(|one| one == a) && other.as_ref().is_none_or(|other| other == b);
        let pairs = allowed.iter().enumerate().flat_map(|(index, a)| allowed[index + 1..].iter().map(move |b| (a, b)));
        let pairs = pairs.filter(|(a, b)| fits(*a, *b) || fits(*b, *a));
        Page { total: pairs.clone().count(), entries: paging.slice(pairs).collect() }
    };
    let terms = |data: &Bytes| {
        let (least, most, precision) = network.policy.terms_of(data);
        let (name, value) = (dialect.names.asset_of_pair, (dialect.show_asset)(data));
        json!({ name: value, "minAmount": least.to_string(), "maxAmount": most.to_string(), "precision": precision })
    };
    let records = page.entries.iter().map(|(a, b)| json!({ names[0]: terms(a), names[1]: terms(b) }));
    Ok(paging.reply_with_values(&call, page.total, records).at(network, &view))
}
