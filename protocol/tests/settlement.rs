//! Under the latest rules the stated amount settles. The model here is the contracts' arithmetic, amount by amount.

use sra_protocol::{
    Address, Bytes, Dependencies, Exchange, LimitingFactor, Movable, Order, OrderStatus, Proxies,
    QueryKind, Returned, Rules, State, StateQuery, U256, Version, Via, assess, asset,
};

const ZRX: Address = Address::repeat_byte(0x2a);
const SOLD: Address = Address::repeat_byte(0x11);
const BOUGHT: Address = Address::repeat_byte(0x22);
const MAKER: Address = Address::repeat_byte(0xaa);

fn order(version: Version, [maker_amount, taker_amount, maker_fee, taker_fee]: [u128; 4]) -> Order {
    Order {
        version,
        exchange: Address::ZERO,
        maker: MAKER,
        taker: Address::ZERO,
        fee_recipient: Address::repeat_byte(0xfe),
        sender: Address::ZERO,
        maker_amount: U256::from(maker_amount),
        taker_amount: U256::from(taker_amount),
        maker_fee: U256::from(maker_fee),
        taker_fee: U256::from(taker_fee),
        expiration: U256::MAX,
        salt: U256::ZERO,
        maker_asset: asset::erc20_data(SOLD),
        taker_asset: asset::erc20_data(BOUGHT),
        signature: Bytes::new(),
    }
}

/// `special` answers first. Whatever it leaves is ample.
fn standing(
    order: &Order,
    filled: u128,
    special: impl Fn(&StateQuery) -> Option<U256>,
) -> OrderStatus {
    let proxy = Some(Address::repeat_byte(0xee));
    let proxies = Proxies {
        erc20: proxy,
        erc721: proxy,
        ..Proxies::default()
    };
    let exchange = Exchange {
        address: Address::ZERO,
        version: order.version,
        fee_token: ZRX,
        proxies,
    };
    let needs = Dependencies::under(Rules::Tried, order, order.hash(), &exchange).unwrap();
    let ample = |probe: &StateQuery| match probe.question {
        QueryKind::Balance { .. } | QueryKind::Allowance { .. } => U256::MAX,
        QueryKind::OwnerOf { .. } => MAKER.into_word().into(),
        QueryKind::ApprovedForAll { .. } => U256::ONE,
        _ => probe.presumed(),
    };
    assess(order, &needs, U256::from(filled), U256::ZERO, 0, |probe| {
        special(probe).unwrap_or_else(|| ample(probe))
    })
}

fn outcome(
    order: &Order,
    special: impl Fn(&StateQuery) -> Option<U256>,
) -> (U256, Option<LimitingFactor>) {
    let standing = standing(order, 0, special);
    assert_eq!(
        standing.state == State::Fillable,
        !standing.fillable.is_zero()
    );
    (standing.fillable, standing.limit)
}

fn limited(amount: u128, limit: LimitingFactor) -> (U256, Option<LimitingFactor>) {
    (U256::from(amount), Some(limit))
}

fn settles(
    version: Version,
    [sells, buys, maker_fee, taker_fee]: [u128; 4],
    funds: [u128; 2],
    amount: u128,
) -> bool {
    let rounds = |amount: u128, whole, target: u128| {
        let product = amount * target;
        let remainder = amount * target % whole;
        remainder > 0
            && if version == Version::V1 {
                remainder * 1_000_000 / product > 1_000
            } else {
                1_000 * remainder >= product
            }
    };
    let paid = amount * sells / buys;
    let fee = if version == Version::V1 {
        amount * maker_fee / buys
    } else {
        paid * maker_fee / sells
    };
    let fees_round = version == Version::V2
        && (rounds(paid, sells, maker_fee) || rounds(amount, buys, taker_fee));
    !rounds(amount, buys, sells) && !fees_round && (1..=funds[0]).contains(&paid) && fee <= funds[1]
}

#[test]
fn the_stated_amount_is_the_largest_that_settles_up_to_what_the_funds_cover() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut lowered = 0;
    let mut raised = 0;
    for _ in 0..4_000 {
        let mut number = |bits| (random.u128(..1u128 << bits) >> random.u32(..bits)) + 1;
        let terms @ [sells, buys, maker_fee, _] =
            [number(14), number(11), number(12) - 1, number(12) - 1];
        let funds = [number(14), number(13)];
        let filled = number(11) % buys;
        let version = if random.bool() {
            Version::V1
        } else {
            Version::V2
        };
        let stated: u128 = standing(&order(version, terms), filled, |probe| {
            match probe.question {
                QueryKind::Balance { .. } => {
                    Some(U256::from(funds[usize::from(probe.contract == ZRX)]))
                }
                _ => None,
            }
        })
        .fillable
        .to();

        let covered = (buys - filled)
            .min(funds[0] * buys / sells)
            .min((funds[1] * buys).checked_div(maker_fee).unwrap_or(buys));
        let largest = |most| {
            (1..=most)
                .rev()
                .find(|amount| settles(version, terms, funds, *amount))
        };
        let expected = largest(covered).or(largest(buys - filled)).unwrap_or(0);
        assert_eq!(
            stated, expected,
            "{version:?} {terms:?} with {funds:?}, {filled} filled"
        );
        lowered += usize::from(stated < covered);
        raised += usize::from(stated > covered);
    }
    assert!(lowered > 500 && raised > 5, "{lowered} {raised}");
}

#[test]
fn a_last_wei_that_rounds_to_nothing_is_not_fillable() {
    let buys = 333_333_333_333_333_333;
    for version in [Version::V1, Version::V2] {
        let standing = standing(&order(version, [100_000_000, buys, 0, 0]), buys - 1, |_| {
            None
        });
        assert_eq!(
            (standing.state, standing.remaining),
            (State::Unfunded, U256::ONE)
        );
        assert_eq!(standing.limit, Some(LimitingFactor::Rounding));
    }
}

#[test]
fn no_product_passes_256_bits() {
    let huge = U256::ONE << 200;
    for version in [Version::V1, Version::V2] {
        let plain = Order {
            maker_amount: huge,
            taker_amount: huge,
            ..order(version, [1; 4])
        };
        let free = Order {
            maker_fee: U256::ZERO,
            taker_fee: U256::ZERO,
            ..plain.clone()
        };
        assert_eq!(
            outcome(&free, |_| None),
            limited((1 << 56) - 1, LimitingFactor::Rounding)
        );
        let dear = Order {
            taker_fee: huge << 40,
            ..free.clone()
        };
        assert_eq!(
            outcome(&dear, |_| None),
            limited((1 << 16) - 1, LimitingFactor::Rounding)
        );
        let dear = Order {
            maker_fee: huge << 50,
            ..free
        };
        assert_eq!(
            outcome(&dear, |_| None),
            limited((1 << 6) - 1, LimitingFactor::Rounding)
        );
    }
}

#[test]
fn a_collectible_moves_whole_or_not_at_all() {
    let collectible =
        Bytes::from([&asset::ERC721[..], SOLD.into_word().as_slice(), &[7; 32]].concat());
    let selling = |terms| Order {
        maker_asset: collectible.clone(),
        ..order(Version::V2, terms)
    };
    let buying = |terms| Order {
        taker_asset: collectible.clone(),
        ..order(Version::V2, terms)
    };
    assert_eq!(
        outcome(&selling([1, 1_000, 0, 0]), |_| None),
        (U256::from(1_000), None)
    );
    assert_eq!(
        outcome(&selling([2, 1_000, 0, 0]), |_| None),
        limited(500, LimitingFactor::Balance)
    );
    assert_eq!(
        outcome(&selling([2, 3, 0, 0]), |_| None),
        limited(0, LimitingFactor::Balance)
    );
    assert_eq!(
        outcome(&buying([1_000, 2, 0, 0]), |_| None),
        limited(1, LimitingFactor::Rounding)
    );
    assert_eq!(
        outcome(&buying([3, 2, 0, 0]), |_| None),
        limited(0, LimitingFactor::Rounding)
    );
}

#[test]
fn each_limit_is_named() {
    let order = order(Version::V2, [1_000, 1_000, 1_000, 0]);
    let with = |token, is_asked: fn(&QueryKind) -> bool, value: U256| {
        outcome(&order, |probe| {
            (probe.contract == token && is_asked(&probe.question)).then_some(value)
        })
    };
    let some = U256::from(400);
    for (token, [of_balance, of_allowance]) in [
        (SOLD, [LimitingFactor::Balance, LimitingFactor::Allowance]),
        (
            ZRX,
            [LimitingFactor::FeeBalance, LimitingFactor::FeeAllowance],
        ),
    ] {
        assert_eq!(
            with(
                token,
                |asked| matches!(asked, QueryKind::Balance { .. }),
                some
            ),
            limited(400, of_balance)
        );
        assert_eq!(
            with(
                token,
                |asked| matches!(asked, QueryKind::Allowance { .. }),
                some
            ),
            limited(400, of_allowance)
        );
        for (movable, amount) in [
            (Movable::NOTHING, 0),
            (
                Movable {
                    most: Some(400),
                    ..Movable::AS_STATED
                },
                400,
            ),
            (
                Movable {
                    least: 1_001,
                    ..Movable::AS_STATED
                },
                0,
            ),
        ] {
            let tried = with(
                token,
                |asked| matches!(asked, QueryKind::Transfer { .. }),
                movable.into(),
            );
            assert_eq!(tried, limited(amount, LimitingFactor::Transfer));
        }
    }
    for token in [BOUGHT, ZRX] {
        let refused = with(
            token,
            |asked| matches!(asked, QueryKind::Receipt { .. }),
            U256::ZERO,
        );
        assert_eq!(refused, limited(0, LimitingFactor::Transfer));
    }
}

#[test]
fn a_tried_transfer_outranks_getters_that_are_missing() {
    let order = order(Version::V2, [1_000, 1_000, 0, 0]);
    let tried = outcome(&order, |probe| match probe.question {
        QueryKind::Balance { .. } => Some(U256::from(700)),
        QueryKind::Allowance { .. } => Some(U256::ZERO),
        QueryKind::Transfer { .. } => Some(
            Movable {
                most: Some(700),
                ..Movable::AS_STATED
            }
            .into(),
        ),
        _ => None,
    });
    assert_eq!(tried, limited(700, LimitingFactor::Balance));
}

#[test]
fn an_answer_keeps_all_three_of_its_parts() {
    for least in [1, 2, Movable::LARGEST] {
        for most in [None, Some(0), Some(Movable::LARGEST)] {
            for movable in [false, true].map(|to_members_only| Movable {
                least,
                most,
                to_members_only,
            }) {
                assert_eq!(Movable::from(Into::<U256>::into(movable)), movable);
            }
        }
    }
    assert_eq!(Movable::from(U256::ZERO), Movable::NOTHING);
}

#[test]
fn the_proxies_differ_on_long_answers_and_on_accounts_without_code() {
    let verdicts = |has_code, length, is_zero| {
        [Via::TokenTransferProxy, Via::Erc20Proxy].map(|via| {
            via.accepts(Returned {
                has_code,
                length,
                is_zero,
                is_one: !is_zero,
            })
        })
    };
    assert_eq!(verdicts(true, 0, true), [true, true]);
    assert_eq!(verdicts(true, 32, true), [false, false]);
    assert_eq!(verdicts(true, 64, false), [true, false]);
    assert_eq!(verdicts(false, 0, true), [false, true]);
}
