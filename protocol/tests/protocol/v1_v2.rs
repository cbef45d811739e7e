//! Compares v1 and v2 with the real contracts' hashes, verdicts and states.

use sra_protocol::{Dependencies, QueryKind, State, StateQuery, U256, Version, assess, signature};

use crate::{
    support::exchange,
    vectors::{Vector, VectorFile},
};

/// The values of the v2 Exchange's enum `OrderStatus`.
const CONTRACT_FILLABLE: u64 = 3;
const CONTRACT_EXPIRED: u64 = 4;

#[test]
fn hashes_and_signatures_agree_with_the_contracts() {
    let mut vectors = VectorFile::read(Version::V2).vectors;
    vectors.extend(VectorFile::read(Version::V1).vectors);
    assert_eq!(vectors.len(), 51);

    for Vector { order, json } in vectors {
        let name = &json["name"];
        assert_eq!(order.hash().to_string(), json["orderHash"], "{name}");

        let verdict = signature::check(&order, order.hash());
        if signature::is_checked_on_chain(&order) {
            assert_eq!(verdict, Ok(()), "{name}");
        } else {
            // The v2 contract accepts any unrecoverable signature of the zero maker.
            let is_valid = json["signatureValid"] == true && !order.maker.is_zero();
            assert_eq!(verdict.is_ok(), is_valid, "{name}");
        }
    }
}

#[test]
fn states_agree_with_get_order_info() {
    // Every signature is valid, and no maker has any funds.
    let value_of = |query: &StateQuery| match query.question {
        QueryKind::Signature { .. } => U256::ONE,
        _ => U256::ZERO,
    };
    let now = 1_700_000_000;

    for Vector { order, json } in VectorFile::read(Version::V2).vectors {
        let Ok(dependencies) = Dependencies::of(&order, order.hash(), &exchange(Version::V2))
        else {
            assert_eq!(json["name"], "empty asset data");
            continue;
        };
        let status = assess(&order, &dependencies, U256::ZERO, U256::ZERO, now, value_of);

        let expected = match json["contract"]["orderStatus"].as_u64().unwrap() {
            CONTRACT_FILLABLE => State::Unfunded,
            CONTRACT_EXPIRED => State::Expired,
            // An order whose numbers are all 0 is invalid, but it has expired too.
            _ if order.expiration.is_zero() => State::Expired,
            _ => State::Invalid,
        };
        assert_eq!(status.state, expected, "{}", json["name"]);
    }
}
