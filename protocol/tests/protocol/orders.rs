//! An order's numbers, its place in a book, and the form in which its fields are stored.

use sra_protocol::{B256, Order, U256, V3Fields, V4Fields, Version, decimal, hex};

use crate::vectors::sample_v2_order;

#[test]
fn prices_that_no_float_tells_apart_are_ordered() {
    let dear = Order {
        maker_amount: U256::MAX - U256::ONE,
        taker_amount: U256::MAX,
        ..sample_v2_order()
    };
    let cheap = Order {
        maker_amount: U256::MAX,
        taker_fee: U256::MAX,
        ..dear.clone()
    };
    assert!(cheap.compare_in_book(&dear).is_lt());

    let cheap_with_lower_fee = Order {
        taker_fee: U256::ONE,
        ..cheap.clone()
    };
    assert!(cheap_with_lower_fee.compare_in_book(&cheap).is_lt());
}

#[test]
fn decimals_are_digits_only() {
    assert_eq!(decimal::parse(&U256::MAX.to_string()), Some(U256::MAX));

    let too_large = format!("{}0", U256::MAX);
    for text in ["", "+1", "-1", "1e3", "1.0", "0x1", "1_0", " 1", &too_large] {
        assert_eq!(decimal::parse(text), None, "{text}");
    }
}

#[test]
#[allow(deprecated, reason = "stores hold the deprecated field as it is")]
fn the_fields_of_v3_and_v4_keep_their_stored_form() {
    let signature = [0x51, 0x52];

    let fields = V3Fields::new(137, &[0xaa], &[0xbb, 0xbb]);
    let v3 = Order::blank(Version::V3).with_v3_fields(fields, &signature);
    let packed = hex!("0000000000000089 00000001 00000002 aa bbbb 5152");
    assert_eq!(v3.signature[..], packed);
    assert_eq!(v3.v3_fields(), Some(fields));
    assert_eq!(v3.signature_bytes(), signature);

    let fields = V4Fields::new(137, B256::repeat_byte(0xcc));
    let v4 = Order::blank(Version::V4).with_v4_fields(fields, &signature);
    let packed = [&137u64.to_be_bytes()[..], &[0xcc; 32], &[0; 20], &signature].concat();
    assert_eq!(v4.signature[..], packed);
    assert_eq!(v4.v4_fields(), Some(fields));
    assert_eq!(v4.signature_bytes(), signature);
}

#[test]
fn replacing_one_packed_field_keeps_the_others() {
    for version in Version::ALL {
        let order = Order::blank(version)
            .with_signature(&[1, 2, 3])
            .with_chain_id(5)
            .with_fee_assets(&[6], &[7]);
        assert_eq!(order.signature_bytes(), [1, 2, 3]);
        assert_eq!(order.chain_id() == 5, version.has_chain_id());
        assert_eq!(order.taker_fee_asset() == [7], version == Version::V3);
        assert_eq!(order.with_signature(&[4]).hash(), order.hash());
    }
}
