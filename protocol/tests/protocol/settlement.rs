//! Once transfers are tried, the amount that is stated as fillable settles.
//!
//! The model here is the contracts' arithmetic, applied to one amount after another.

use sra_protocol::{
    Address, Bytes, Dependencies, LimitingFactor, Movable, Order, OrderStatus, QueryKind, Returned,
    Rules, State, StateQuery, U256, Version, Via, assess, asset,
};

use crate::support::{BOUGHT, SOLD, ZRX, exchange};

const MAKER: Address = Address::repeat_byte(0xaa);

/// The amounts of an order.
#[derive(Debug, Clone, Copy)]
struct Terms {
    sells: u128,
    buys: u128,
    maker_fee: u128,
    taker_fee: u128,
}

impl Terms {
    fn without_fees(sells: u128, buys: u128) -> Self {
        Self {
            sells,
            buys,
            maker_fee: 0,
            taker_fee: 0,
        }
    }
}

/// The maker's balances.
#[derive(Debug, Clone, Copy)]
struct Balances {
    sold: u128,
    zrx: u128,
}

/// The fillable amount of an order, and what limits it.
#[derive(Debug, PartialEq)]
struct Fillable {
    amount: U256,
    limit: Option<LimitingFactor>,
}

fn limited(amount: u128, limit: LimitingFactor) -> Fillable {
    Fillable {
        amount: U256::from(amount),
        limit: Some(limit),
    }
}

fn order(version: Version, terms: Terms) -> Order {
    Order {
        maker: MAKER,
        fee_recipient: Address::repeat_byte(0xfe),
        maker_amount: U256::from(terms.sells),
        taker_amount: U256::from(terms.buys),
        maker_fee: U256::from(terms.maker_fee),
        taker_fee: U256::from(terms.taker_fee),
        expiration: U256::MAX,
        maker_asset: asset::erc20_data(SOLD),
        taker_asset: asset::erc20_data(BOUGHT),
        ..Order::blank(version)
    }
}

/// Returns the result of a query for a maker who has ample funds in ordinary tokens.
fn ample(query: &StateQuery) -> U256 {
    match query.question {
        QueryKind::Balance { .. } | QueryKind::Allowance { .. } => U256::MAX,
        QueryKind::OwnerOf { .. } => MAKER.into_word().into(),
        QueryKind::ApprovedForAll { .. } => U256::ONE,
        _ => query.presumed_value(),
    }
}

fn status(order: &Order, filled: u128, value_of: impl Fn(&StateQuery) -> U256) -> OrderStatus {
    let exchange = exchange(order.version);
    let dependencies = Dependencies::under(Rules::Tried, order, order.hash(), &exchange).unwrap();
    let filled = U256::from(filled);
    assess(order, &dependencies, filled, U256::ZERO, 0, value_of)
}

/// Returns how much of an order without earlier fills is fillable.
fn fillable(order: &Order, value_of: impl Fn(&StateQuery) -> U256) -> Fillable {
    let status = status(order, 0, value_of);
    assert_eq!(status.state == State::Fillable, !status.fillable.is_zero());
    Fillable {
        amount: status.fillable,
        limit: status.limit,
    }
}

/// Returns whether a v1 or v2 Exchange refuses `amount * total / whole` for its rounding error.
fn rounds_too_much(version: Version, amount: u128, total: u128, whole: u128) -> bool {
    let product = amount * total;
    let remainder = product % whole;
    if remainder == 0 {
        return false;
    }
    match version {
        Version::V1 => remainder * 1_000_000 / product > 1_000,
        _ => 1_000 * remainder >= product,
    }
}

/// Returns whether a v1 or v2 Exchange settles a fill of `amount`, and pays the taker something.
fn settles(version: Version, terms: Terms, balances: Balances, amount: u128) -> bool {
    if rounds_too_much(version, amount, terms.sells, terms.buys) {
        return false;
    }
    let paid = amount * terms.sells / terms.buys;

    let maker_fee = if version == Version::V1 {
        amount * terms.maker_fee / terms.buys
    } else {
        let maker_fee_rounds = rounds_too_much(version, paid, terms.maker_fee, terms.sells);
        let taker_fee_rounds = rounds_too_much(version, amount, terms.taker_fee, terms.buys);
        if maker_fee_rounds || taker_fee_rounds {
            return false;
        }
        paid * terms.maker_fee / terms.sells
    };
    paid > 0 && paid <= balances.sold && maker_fee <= balances.zrx
}

#[test]
fn the_stated_amount_is_the_largest_that_settles_up_to_what_the_funds_cover() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut lowered = 0;
    let mut raised = 0;
    for _ in 0..4_000 {
        // The numbers are at least 1, and small ones are about as likely as large ones.
        let mut number = |bits| (random.u128(..1u128 << bits) >> random.u32(..bits)) + 1;
        let terms = Terms {
            sells: number(14),
            buys: number(11),
            maker_fee: number(12) - 1,
            taker_fee: number(12) - 1,
        };
        let balances = Balances {
            sold: number(14),
            zrx: number(13),
        };
        let filled = number(11) % terms.buys;
        let version = if random.bool() {
            Version::V1
        } else {
            Version::V2
        };

        let value_of = |query: &StateQuery| match query.question {
            QueryKind::Balance { .. } if query.contract == ZRX => U256::from(balances.zrx),
            QueryKind::Balance { .. } => U256::from(balances.sold),
            _ => ample(query),
        };
        let status = status(&order(version, terms), filled, value_of);
        let stated: u128 = status.fillable.to();

        let remaining = terms.buys - filled;
        let covered_by_sold = balances.sold * terms.buys / terms.sells;
        let covered_by_zrx = (balances.zrx * terms.buys)
            .checked_div(terms.maker_fee)
            .unwrap_or(terms.buys);
        let covered = remaining.min(covered_by_sold).min(covered_by_zrx);

        let largest_up_to =
            |most: u128| (1..=most).rfind(|amount| settles(version, terms, balances, *amount));
        let expected = largest_up_to(covered)
            .or(largest_up_to(remaining))
            .unwrap_or(0);
        assert_eq!(
            stated, expected,
            "{version:?} {terms:?} with {balances:?}, {filled} filled"
        );

        lowered += usize::from(stated < covered);
        raised += usize::from(stated > covered);
    }
    assert!(lowered > 500 && raised > 5, "{lowered} {raised}");
}

#[test]
fn a_last_wei_that_rounds_to_nothing_is_not_fillable() {
    let terms = Terms::without_fees(100_000_000, 333_333_333_333_333_333);
    for version in [Version::V1, Version::V2] {
        let status = status(&order(version, terms), terms.buys - 1, ample);
        assert_eq!(status.state, State::Unfunded);
        assert_eq!(status.remaining, U256::ONE);
        assert_eq!(status.limit, Some(LimitingFactor::Rounding));
    }
}

#[test]
fn no_product_passes_256_bits() {
    let huge = U256::ONE << 200;
    for version in [Version::V1, Version::V2] {
        let without_fees = Order {
            maker_amount: huge,
            taker_amount: huge,
            ..order(version, Terms::without_fees(1, 1))
        };
        assert_eq!(
            fillable(&without_fees, ample),
            limited((1 << 56) - 1, LimitingFactor::Rounding)
        );

        let with_taker_fee = Order {
            taker_fee: huge << 40,
            ..without_fees.clone()
        };
        assert_eq!(
            fillable(&with_taker_fee, ample),
            limited((1 << 16) - 1, LimitingFactor::Rounding)
        );

        let with_maker_fee = Order {
            maker_fee: huge << 50,
            ..without_fees
        };
        assert_eq!(
            fillable(&with_maker_fee, ample),
            limited((1 << 6) - 1, LimitingFactor::Rounding)
        );
    }
}

#[test]
fn a_collectible_moves_whole_or_not_at_all() {
    let id = [7; 32];
    let collectible = Bytes::from([&asset::ERC721[..], SOLD.into_word().as_slice(), &id].concat());
    let selling = |sells, buys| {
        let order = Order {
            maker_asset: collectible.clone(),
            ..order(Version::V2, Terms::without_fees(sells, buys))
        };
        fillable(&order, ample)
    };
    let buying = |sells, buys| {
        let order = Order {
            taker_asset: collectible.clone(),
            ..order(Version::V2, Terms::without_fees(sells, buys))
        };
        fillable(&order, ample)
    };

    let whole_order = Fillable {
        amount: U256::from(1_000),
        limit: None,
    };
    assert_eq!(selling(1, 1_000), whole_order);
    assert_eq!(selling(2, 1_000), limited(500, LimitingFactor::Balance));
    assert_eq!(selling(2, 3), limited(0, LimitingFactor::Balance));
    assert_eq!(buying(1_000, 2), limited(1, LimitingFactor::Rounding));
    assert_eq!(buying(3, 2), limited(0, LimitingFactor::Rounding));
}

#[test]
fn each_limit_is_named() {
    use LimitingFactor::{Allowance, Balance, FeeAllowance, FeeBalance, Transfer};

    let terms = Terms {
        maker_fee: 1_000,
        ..Terms::without_fees(1_000, 1_000)
    };
    let order = order(Version::V2, terms);

    // This assesses the order with ample funds, except for one kind of query about one token.
    let with = |token: Address, is_kind: fn(&QueryKind) -> bool, value: U256| {
        fillable(&order, |query| {
            if query.contract == token && is_kind(&query.question) {
                value
            } else {
                ample(query)
            }
        })
    };
    let balance = |kind: &QueryKind| matches!(kind, QueryKind::Balance { .. });
    let allowance = |kind: &QueryKind| matches!(kind, QueryKind::Allowance { .. });
    let transfer = |kind: &QueryKind| matches!(kind, QueryKind::Transfer { .. });
    let receipt = |kind: &QueryKind| matches!(kind, QueryKind::Receipt { .. });

    let some = U256::from(400);
    assert_eq!(with(SOLD, balance, some), limited(400, Balance));
    assert_eq!(with(SOLD, allowance, some), limited(400, Allowance));
    assert_eq!(with(ZRX, balance, some), limited(400, FeeBalance));
    assert_eq!(with(ZRX, allowance, some), limited(400, FeeAllowance));

    let at_most_400 = Movable {
        most: Some(400),
        ..Movable::AS_STATED
    };
    let at_least_1001 = Movable {
        least: 1_001,
        ..Movable::AS_STATED
    };
    for token in [SOLD, ZRX] {
        let tried = |movable: Movable| with(token, transfer, movable.into());
        assert_eq!(tried(Movable::NOTHING), limited(0, Transfer));
        assert_eq!(tried(at_most_400), limited(400, Transfer));
        assert_eq!(tried(at_least_1001), limited(0, Transfer));
    }

    for token in [BOUGHT, ZRX] {
        assert_eq!(with(token, receipt, U256::ZERO), limited(0, Transfer));
    }
}

#[test]
fn a_tried_transfer_outranks_getters_that_are_missing() {
    let order = order(Version::V2, Terms::without_fees(1_000, 1_000));
    let movable = Movable {
        most: Some(700),
        ..Movable::AS_STATED
    };
    let tried = fillable(&order, |query| match query.question {
        QueryKind::Balance { .. } => U256::from(700),
        QueryKind::Allowance { .. } => U256::ZERO,
        QueryKind::Transfer { .. } => movable.into(),
        _ => ample(query),
    });
    assert_eq!(tried, limited(700, LimitingFactor::Balance));
}

#[test]
fn a_recorded_transfer_keeps_all_three_of_its_parts() {
    for least in [1, 2, Movable::LARGEST] {
        for most in [None, Some(0), Some(Movable::LARGEST)] {
            for to_members_only in [false, true] {
                let movable = Movable {
                    least,
                    most,
                    to_members_only,
                };
                let recorded: U256 = movable.into();
                assert_eq!(Movable::from(recorded), movable);
            }
        }
    }
    assert_eq!(Movable::from(U256::ZERO), Movable::NOTHING);
}

#[test]
fn the_proxies_differ_on_long_answers_and_on_accounts_without_code() {
    let v1_proxy = Via::TokenTransferProxy;
    let v2_proxy = Via::Erc20Proxy;

    let nothing = Returned {
        has_code: true,
        length: 0,
        is_zero: true,
        is_one: false,
    };
    assert!(v1_proxy.accepts(nothing));
    assert!(v2_proxy.accepts(nothing));

    let word_of_zeros = Returned {
        length: 32,
        ..nothing
    };
    assert!(!v1_proxy.accepts(word_of_zeros));
    assert!(!v2_proxy.accepts(word_of_zeros));

    let true_and_more = Returned {
        has_code: true,
        length: 64,
        is_zero: false,
        is_one: true,
    };
    assert!(v1_proxy.accepts(true_and_more));
    assert!(!v2_proxy.accepts(true_and_more));

    let no_code = Returned {
        has_code: false,
        ..nothing
    };
    assert!(!v1_proxy.accepts(no_code));
    assert!(v2_proxy.accepts(no_code));
}
