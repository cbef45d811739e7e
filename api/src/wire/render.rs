//! Orders as JSON, written by hand: a page of them is the hot path, and hex and digits need no escaping.

use std::io::Write;

use sra_projector::Placed;
use sra_protocol::{Order, Standing, U256, Version, asset, hex};

use super::Names;

/// About the size of one record with ERC20 assets.
pub(crate) const RECORD_BYTES: usize = 1_100;

pub(crate) fn put(out: &mut Vec<u8>, text: &str) {
    out.extend_from_slice(text.as_bytes());
}

pub(crate) fn array<T>(out: &mut Vec<u8>, items: impl IntoIterator<Item = T>, mut write: impl FnMut(&mut Vec<u8>, T)) {
    out.push(b'[');
    for item in items {
        write(out, item);
        out.push(b',');
    }
    close(out, b']');
}

/// Ends an object or array whose every member is followed by a comma.
fn close(out: &mut Vec<u8>, bracket: u8) {
    out.pop_if(|last| *last == b',');
    out.push(bracket);
}

#[inline(always)]
fn string(out: &mut Vec<u8>, name: &str, write: impl FnOnce(&mut Vec<u8>)) {
    out.push(b'"');
    put(out, name);
    put(out, "\":\"");
    write(out);
    put(out, "\",");
}

#[inline(always)]
fn bytes(out: &mut Vec<u8>, name: &str, bytes: impl AsRef<[u8]>) {
    string(out, name, |out| {
        put(out, "0x");
        let start = out.len();
        out.resize(start + 2 * bytes.as_ref().len(), 0);
        // It fails only on a wrong length.
        let _ = hex::encode_to_slice(bytes, &mut out[start..]);
    });
}

#[inline(always)]
fn amount(out: &mut Vec<u8>, name: &str, amount: U256) {
    string(out, name, |out| match u128::try_from(amount) {
        Ok(small) => put(out, itoa::Buffer::new().format(small)),
        Err(_) => drop(write!(out, "{amount}")),
    });
}

/// RFC 3339 in UTC, with milliseconds.
pub fn time(unix_ms: u64) -> impl std::fmt::Display {
    let timestamp = jiff::Timestamp::from_millisecond(unix_ms as i64).unwrap_or(jiff::Timestamp::MAX);
    format!("{timestamp:.3}")
}

/// A signed order as its version of SRA spells it.
pub fn order(out: &mut Vec<u8>, order: &Order) {
    let names = Names::of(order.version);
    out.push(b'{');
    bytes(out, names.exchange, order.exchange);
    bytes(out, names.maker, order.maker);
    bytes(out, names.taker, order.taker);
    bytes(out, names.fee_recipient, order.fee_recipient);
    amount(out, names.maker_amount, order.maker_amount);
    amount(out, names.taker_amount, order.taker_amount);
    amount(out, "makerFee", order.maker_fee);
    amount(out, "takerFee", order.taker_fee);
    amount(out, names.expiration, order.expiration);
    amount(out, "salt", order.salt);
    match order.version {
        Version::V1 => {
            bytes(out, names.maker_asset, asset::token_address(&order.maker_asset).unwrap_or_default());
            bytes(out, names.taker_asset, asset::token_address(&order.taker_asset).unwrap_or_default());
            let (v, rs) = order.signature.split_first().unwrap_or((&0, &[]));
            let (r, s) = rs.split_at(rs.len() / 2);
            let _ = write!(out, "\"ecSignature\":{{\"v\":{v},");
            bytes(out, "r", r);
            bytes(out, "s", s);
            close(out, b'}');
        }
        Version::V2 => {
            bytes(out, "senderAddress", order.sender);
            bytes(out, names.maker_asset, &order.maker_asset);
            bytes(out, names.taker_asset, &order.taker_asset);
            bytes(out, names.signature, &order.signature);
        }
    }
    close(out, b'}');
}

/// An order with its `metaData`. v0 has none, and gets the bare order.
pub(crate) fn record(out: &mut Vec<u8>, placed: &Placed, standing: &Standing) {
    if placed.order.version == Version::V1 {
        return order(out, &placed.order);
    }
    put(out, "{\"order\":");
    order(out, &placed.order);
    put(out, ",\"metaData\":");
    meta_data(out, placed, standing);
    out.push(b'}');
}

pub(crate) fn meta_data(out: &mut Vec<u8>, placed: &Placed, standing: &Standing) {
    out.push(b'{');
    bytes(out, "orderHash", placed.hash);
    amount(out, "remainingTakerAssetAmount", standing.remaining);
    amount(out, "remainingFillableTakerAssetAmount", standing.fillable);
    amount(out, "takerAssetFilledAmount", standing.filled);
    string(out, "state", |out| put(out, standing.state.name()));
    string(out, "createdAt", |out| drop(write!(out, "{}", time(placed.created_at_ms))));
    close(out, b'}');
}

/// A record with why and where it changed, and the token after it.
pub(crate) fn change(out: &mut Vec<u8>, token: sra_projector::Token, change: &sra_projector::Change) {
    record(out, &change.placed, &change.standing);
    out.pop();
    let (cause, block) = (change.cause.name(), change.block);
    let _ = write!(
        out,
        r#","cause":"{cause}","blockNumber":{},"blockHash":"{}","syncToken":"{token}"}}"#,
        block.number, block.hash
    );
}
