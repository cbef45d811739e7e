//! Compares v3 and v4 with the real contracts' hashes, verdicts and states.

use sra_protocol::{
    Address, B256, Dependencies, Order, OrderStatus, QueryKind, Rules, State, StateQuery, U256,
    Version, assess, signature,
};

use crate::{
    support::exchange,
    vectors::{Vector, VectorFile, parsed},
};

fn block_timestamp(file: &VectorFile) -> u64 {
    file.json["blockTimestamp"].as_u64().unwrap()
}

/// Assesses a vector's order with the chain's state that it records, and a valid signature.
///
/// Returns `None` if no proxy moves one of the order's assets.
fn status_of(vector: &Vector, file: &VectorFile) -> Option<OrderStatus> {
    let order = &vector.order;
    let exchange = exchange(order.version);
    let dependencies = Dependencies::under(Rules::Tried, order, order.hash(), &exchange).ok()?;

    let chain = &vector.json["chain"];
    let value_of = |query: &StateQuery| match query.question {
        QueryKind::Balance { .. } => parsed(&chain["balance"]),
        QueryKind::Allowance { .. } => parsed(&chain["allowance"]),
        QueryKind::Epoch { .. } => parsed(&chain["orderEpoch"]),
        QueryKind::MinSalt { .. } => parsed(&chain["minValidSalt"]),
        QueryKind::OrderSignature { .. } => U256::ONE,
        _ => query.presumed_value(),
    };
    let filled = parsed(&chain["filled"]);
    let cancelled = U256::from(chain["cancelled"] == true);
    let now = block_timestamp(file);
    let status = assess(order, &dependencies, filled, cancelled, now, value_of);
    Some(status)
}

/// Returns whether the file says that the maker has registered the order's delegate.
fn has_registered_delegate(order: &Order, file: &VectorFile) -> bool {
    let maker = format!("{:#x}", order.maker);
    let Some(delegates) = file.json["allowedSigners"][maker].as_array() else {
        return false;
    };
    delegates
        .iter()
        .any(|delegate| parsed::<Address>(delegate) == order.delegate())
}

#[test]
fn hashes_and_signatures_agree() {
    for version in [Version::V3, Version::V4] {
        let file = VectorFile::read(version);
        for Vector { order, json } in &file.vectors {
            let name = &json["name"];
            let hash = order.hash();
            assert_eq!(hash, parsed::<B256>(&json["hash"]), "{name}");

            let mut order = order.clone();
            let passes_off_chain = signature::check_and_record_delegate(&mut order, hash).is_ok();
            let needs_chain = passes_off_chain && signature::is_checked_on_chain(&order);
            let is_valid = if !needs_chain {
                passes_off_chain
            } else if version == Version::V4 {
                has_registered_delegate(&order, &file)
            } else {
                // The verdict of a v3 wallet or validator cannot be reproduced here.
                continue;
            };
            assert_eq!(is_valid, json["signatureValid"], "{version:?} {name}");
        }
    }
}

#[test]
fn states_agree() {
    let mut compared = 0;
    for version in [Version::V3, Version::V4] {
        let file = VectorFile::read(version);
        for vector in &file.vectors {
            let Vector { order, json } = vector;
            let Some(status) = status_of(vector, &file) else {
                continue;
            };
            if order.maker_amount.is_zero() || order.taker_amount.is_zero() {
                continue;
            }

            // The contracts' status does not look at funds.
            let state = match status.state {
                State::Unfunded => State::Fillable,
                other => other,
            };
            // v4 ranks a single cancel above expiry. The relayer ranks alike in all versions.
            let has_expired = order.expiration <= U256::from(block_timestamp(&file));
            let expected = match json["status"].as_str().unwrap() {
                "FILLED" => "FULLY_FILLED",
                "CANCELLED" if has_expired => "EXPIRED",
                other => other,
            };
            assert_eq!(state.name(), expected, "{version:?} {}", json["name"]);
            compared += 1;
        }
    }
    assert!(compared > 350, "{compared}");
}

#[test]
fn v4_states_the_contracts_amount_wherever_the_funds_pay_for_it() {
    let mut equal = 0;
    let mut lowered = 0;
    let file = VectorFile::read(Version::V4);
    for vector in &file.vectors {
        let Vector { order, json } = vector;
        if !json["fillable"].is_string() {
            continue;
        }
        let by_contract: U256 = parsed(&json["fillable"]);
        let stated = status_of(vector, &file).unwrap().fillable;

        let balance: U256 = parsed(&json["chain"]["balance"]);
        let allowance: U256 = parsed(&json["chain"]["allowance"]);
        if order.payment(by_contract).maker_amount <= balance.min(allowance) {
            assert_eq!(stated, by_contract, "{}", json["name"]);
            equal += 1;
        } else {
            assert_eq!(stated, by_contract - U256::ONE, "{}", json["name"]);
            lowered += 1;
        }
    }
    assert!(equal > 100 && lowered > 0, "{equal} {lowered}");
}
