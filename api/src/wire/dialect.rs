//! What differs between the API's versions.

use serde_json::Value as Json;
use sra_projector::Filter;
use sra_protocol::{Bytes, Order, U256, Version};

use super::{Fields, Value, read, read::Problem, v0, v2, v3, v4};

pub(crate) struct Dialect {
    pub version: Version,
    /// The first is the one in docs and metrics.
    pub prefixes: &'static [&'static str],
    pub names: &'static Names,
    /// The default and the most.
    pub per_page: [usize; 2],
    /// Whether lists have an envelope and orders `metaData`.
    pub has_records: bool,
    /// For an admitted order, and for `order_config`.
    pub post_statuses: [u16; 2],
    /// For an order that is filled, cancelled, expired or unfunded.
    pub dead_order_code: u16,
    /// The fields of an order that its maker chooses.
    pub read_draft: fn(&mut Fields) -> Order,
    pub read_order: fn(&mut Fields) -> Order,
    pub read_asset: fn(&Value) -> Result<Bytes, Problem>,
    pub read_filter: fn(&mut Fields) -> Filter,
    pub write_order: fn(&mut Vec<u8>, &Order),
    pub show_asset: fn(&Bytes) -> Json,
    /// The fields of an order that the relayer chooses.
    pub show_config: fn(&Order) -> Json,
}

/// The fields that the versions name differently.
pub(crate) struct Names {
    pub network: &'static str,
    pub exchange: &'static str,
    pub maker: &'static str,
    pub taker: &'static str,
    pub sender: &'static str,
    pub trader: &'static str,
    pub fee_recipient: &'static str,
    pub maker_asset: &'static str,
    pub taker_asset: &'static str,
    pub trader_asset: &'static str,
    pub maker_amount: &'static str,
    pub taker_amount: &'static str,
    pub taker_fee: &'static str,
    pub expiration: &'static str,
    pub signature: &'static str,
    pub remaining: &'static str,
    pub fillable: &'static str,
    /// Of the maker asset, and of the taker asset.
    pub filled: [&'static str; 2],
    pub base_and_quote: [&'static str; 2],
    pub base_and_quote_amounts: [&'static str; 2],
    pub sell_and_buy: [&'static str; 2],
    pub pair: [&'static str; 2],
    pub asset_of_pair: &'static str,
    /// The fields of an order that are not named above.
    pub others: &'static [&'static str],
}

impl Dialect {
    pub fn of(version: Version) -> &'static Self {
        match version {
            Version::V1 => &v0::DIALECT,
            Version::V2 => &v2::DIALECT,
            Version::V3 => &v3::DIALECT,
            Version::V4 => &v4::DIALECT,
        }
    }

    pub fn base_and_quote(&self, fields: &mut Fields) -> [Bytes; 2] {
        self.names
            .base_and_quote
            .map(|name| fields.required(name, self.read_asset))
    }

    /// What every version's draft has.
    pub(super) fn common_draft(&self, fields: &mut Fields) -> Order {
        let names = self.names;
        Order {
            exchange: fields.required(names.exchange, read::address),
            maker: fields.required(names.maker, read::address),
            taker: fields.required(names.taker, read::address),
            maker_asset: fields.required(names.maker_asset, self.read_asset),
            taker_asset: fields.required(names.taker_asset, self.read_asset),
            maker_amount: fields.required(names.maker_amount, read::amount),
            taker_amount: fields.required(names.taker_amount, read::amount),
            expiration: fields.required(names.expiration, read::amount),
            ..Order::blank(self.version)
        }
    }

    /// What every version's filter has, but for the assets that are sold and bought.
    pub(super) fn common_filter(&self, fields: &mut Fields) -> Filter {
        let names = self.names;
        Filter {
            exchange: fields.optional(names.exchange, read::address),
            trader_asset: fields.optional(names.trader_asset, self.read_asset),
            maker: fields.optional(names.maker, read::address),
            taker: fields.optional(names.taker, read::address),
            trader: fields.optional(names.trader, read::address),
            fee_recipient: fields.optional(names.fee_recipient, read::address),
            ..Filter::default()
        }
    }

    pub(super) fn with_assets(&self, fields: &mut Fields, filter: Filter) -> Filter {
        let [maker_asset, taker_asset] = [self.names.maker_asset, self.names.taker_asset]
            .map(|name| fields.optional(name, self.read_asset));
        Filter {
            maker_asset,
            taker_asset,
            ..filter
        }
    }
}

impl Names {
    pub fn of(version: Version) -> &'static Self {
        Dialect::of(version).names
    }

    /// For the maker and the taker: the asset's field and data, and the amount's field and value.
    pub fn sides<'a>(
        &self,
        order: &'a Order,
    ) -> [(&'static str, &'a Bytes, &'static str, U256); 2] {
        [
            (
                self.maker_asset,
                &order.maker_asset,
                self.maker_amount,
                order.maker_amount,
            ),
            (
                self.taker_asset,
                &order.taker_asset,
                self.taker_amount,
                order.taker_amount,
            ),
        ]
    }

    /// Every field of a record, and its two halves.
    pub fn of_record(&self) -> Vec<&'static str> {
        let accounts = [
            self.exchange,
            self.maker,
            self.taker,
            self.fee_recipient,
            self.sender,
        ];
        let terms = [
            self.maker_asset,
            self.taker_asset,
            self.maker_amount,
            self.taker_amount,
            self.taker_fee,
            self.expiration,
        ];
        let state = [
            "orderHash",
            self.remaining,
            self.fillable,
            self.filled[1],
            "state",
            "limitedBy",
            "readAtBlockNumber",
            "isTried",
            "createdAt",
        ];
        [
            &["order"][..],
            &accounts,
            &terms,
            self.others,
            &["salt", self.signature, "metaData"],
            &state,
        ]
        .concat()
    }
}
