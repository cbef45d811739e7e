use sra_projector::Filter;
use sra_protocol::{Bytes, Version};

use super::{Fields, Names, read};

/// The order filters, from a query or from a subscription's payload.
pub(crate) fn filter(fields: &mut Fields, version: Version) -> Filter {
    let names = Names::of(version);
    let common = Filter {
        exchange: fields.optional(names.exchange, read::address),
        maker_asset: fields.optional(names.maker_asset, read::asset(version)),
        taker_asset: fields.optional(names.taker_asset, read::asset(version)),
        trader_asset: fields.optional(names.trader_asset, read::asset(version)),
        maker: fields.optional(names.maker, read::address),
        taker: fields.optional(names.taker, read::address),
        trader: fields.optional(names.trader, read::address),
        fee_recipient: fields.optional(names.fee_recipient, read::address),
        ..Filter::default()
    };
    match version {
        Version::V1 => common,
        Version::V2 => Filter {
            maker_proxy_id: fields.optional("makerAssetProxyId", read::proxy_id),
            taker_proxy_id: fields.optional("takerAssetProxyId", read::proxy_id),
            maker_asset_address: fields.optional("makerAssetAddress", read::address),
            taker_asset_address: fields.optional("takerAssetAddress", read::address),
            sender: fields.optional("senderAddress", read::address),
            ..common
        },
    }
}

pub(crate) fn base_and_quote(fields: &mut Fields, version: Version) -> [Bytes; 2] {
    Names::of(version).base_and_quote.map(|name| fields.required(name, read::asset(version)))
}
