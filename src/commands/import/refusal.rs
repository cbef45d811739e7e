//! Reads the error with which the relayer has refused an order.
//!
//! Such an error has a `reason`, and may have `validationErrors`. Each of those has a `field`, a
//! `code` and a `reason` of its own.

use serde_json::Value;
use sra_api::wire::{parse_order, version_of};
use sra_protocol::Version;

use crate::output::printable;

/// SRA's code for a value that is out of range.
const OUT_OF_RANGE: u64 = 1004;

/// The v4 API's code for an order that cannot be filled.
const INVALID_ORDER: u64 = 1007;

/// Returns the error as one line for the operator.
pub fn explain(error: &Value) -> String {
    let field_errors = validation_errors(error);
    if field_errors.is_empty() {
        return text_of(&error["reason"]);
    }

    let mut explanations = Vec::new();
    for field_error in field_errors {
        let field = text_of(&field_error["field"]);
        let reason = text_of(&field_error["reason"]);
        explanations.push(format!("{field}: {reason}"));
    }
    explanations.join("; ")
}

/// Returns whether the error has the field and the code that an unfunded order gets.
///
/// Before v4, an order whose maker amount breaks a token's limits in the policy gets them too.
pub fn may_be_for_lack_of_funds(error: &Value, order_json: &str) -> bool {
    let version = version_of(order_json);
    let maker_amount_field = match version {
        Version::V1 => "makerTokenAmount",
        Version::V4 => "makerAmount",
        _ => "makerAssetAmount",
    };
    let unfillable_code = match version {
        Version::V4 => INVALID_ORDER,
        _ => OUT_OF_RANGE,
    };
    let has_field_and_code = validation_errors(error).iter().any(|field_error| {
        field_error["field"] == maker_amount_field && field_error["code"] == unfillable_code
    });
    if !has_field_and_code {
        return false;
    }

    // An amount that is malformed or zero is out of range whatever the maker's funds are.
    parse_order(order_json, version).is_ok_and(|order| !order.maker_amount.is_zero())
}

fn validation_errors(error: &Value) -> &[Value] {
    match error["validationErrors"].as_array() {
        Some(field_errors) => field_errors,
        None => &[],
    }
}

fn text_of(value: &Value) -> String {
    printable(value.as_str().unwrap_or(""))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn v2_order(maker_amount: &str) -> String {
        let address = format!("0x{}", "11".repeat(20));
        let order = json!({
            "exchangeAddress": address,
            "makerAddress": address,
            "takerAddress": address,
            "senderAddress": address,
            "feeRecipientAddress": address,
            "makerAssetData": "0x01",
            "takerAssetData": "0x02",
            "makerAssetAmount": maker_amount,
            "takerAssetAmount": "1",
            "makerFee": "0",
            "takerFee": "0",
            "expirationTimeSeconds": "1",
            "salt": "1",
            "signature": "0x06",
        });
        order.to_string()
    }

    fn out_of_range(field: &str) -> Value {
        json!({ "validationErrors": [{ "field": field, "code": 1004, "reason": "any words" }] })
    }

    #[test]
    fn lack_of_funds_is_told_by_the_field_and_the_code() {
        let about_maker_amount = out_of_range("makerAssetAmount");
        assert!(may_be_for_lack_of_funds(
            &about_maker_amount,
            &v2_order("5")
        ));
        assert!(!may_be_for_lack_of_funds(
            &about_maker_amount,
            &v2_order("0")
        ));
        assert!(!may_be_for_lack_of_funds(
            &about_maker_amount,
            &v2_order("-5")
        ));

        let about_expiry = out_of_range("expirationTimeSeconds");
        assert!(!may_be_for_lack_of_funds(&about_expiry, &v2_order("5")));
    }
}
