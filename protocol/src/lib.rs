//! The 0x protocol, v1 to v4: orders, their hashes and signatures, asset data, and the arithmetic
//! of fills. The crate does no I/O.
//!
//! # Design
//!
//! **All versions share one [`Order`].** What differs between them is described by one trait, which
//! has an implementation for each version in `versions/`. Other crates rarely look at the version.
//!
//! **Every fact about the chain is a [`StateQuery`]:** one question to one contract, whose result
//! is one `uint256`. An order has two of its own, `filled` and `cancelled`. The rest, such as a
//! balance or an allowance, are its [`Dependencies`]. Orders share those, so a maker with 10,000
//! orders in one token costs as many reads as one with a single order.
//!
//! **An order's status is a pure function of those results.** This crate says what to ask, the
//! watcher asks a node, and [`assess`] turns the results into an [`OrderStatus`]. The [`Rules`] of
//! that function are versioned, so that an old event log still gives the results that it once gave.
//!
//! # Example
//!
//! A maker offers 100 units of one token for 1,000 of another. A quarter of the order is filled,
//! and the maker holds only 60 of the 75 units that the rest would take.
//!
//! ```
//! use sra_protocol::{
//!     Address, Dependencies, Exchange, LimitingFactor, Order, Proxies, QueryKind, Rules, State,
//!     StateQuery, U256, Version, assess, asset,
//! };
//!
//! let exchange = Exchange {
//!     address: Address::repeat_byte(0xe0),
//!     version: Version::V2,
//!     fee_token: Address::repeat_byte(0xe1),
//!     proxies: Proxies {
//!         erc20: Some(Address::repeat_byte(0xe2)),
//!         ..Proxies::default()
//!     },
//! };
//! let order = Order {
//!     exchange: exchange.address,
//!     maker: Address::repeat_byte(0xaa),
//!     maker_asset: asset::erc20_data(Address::repeat_byte(0x11)),
//!     taker_asset: asset::erc20_data(Address::repeat_byte(0x22)),
//!     maker_amount: U256::from(100),
//!     taker_amount: U256::from(1_000),
//!     expiration: U256::from(2_000_000_000),
//!     ..Order::blank(Version::V2)
//! };
//! let dependencies = Dependencies::under(Rules::CURRENT, &order, order.hash(), &exchange)?;
//!
//! // A relayer would read each of `dependencies.queries()` from a node.
//! let value_of = |query: &StateQuery| match query.question {
//!     QueryKind::Balance { .. } => U256::from(60),
//!     QueryKind::Allowance { .. } => U256::MAX,
//!     _ => query.presumed_value(),
//! };
//! let filled = U256::from(250);
//! let cancelled = U256::ZERO;
//! let block_timestamp = 1_700_000_000;
//! let status = assess(&order, &dependencies, filled, cancelled, block_timestamp, value_of);
//!
//! assert_eq!(status.state, State::Fillable);
//! assert_eq!(status.remaining, U256::from(750));
//! assert_eq!(status.fillable, U256::from(600));
//! assert_eq!(status.limit, Some(LimitingFactor::Balance));
//! # Ok::<(), asset::AssetError>(())
//! ```
//!
//! # Map of the source
//!
//! Each row uses only the rows above it.
//!
//! | Path | Content |
//! |---|---|
//! | `version`, `exchange`, `rules` | [`Version`], [`Exchange`] and [`Rules`] |
//! | [`decimal`], `ratio` | Numbers as text, and the Exchanges' rounding |
//! | `contracts/`, `eip712` | The contracts' structs and calls, declared with `sol!`, and hashes of them |
//! | `signature_format` | The types of signatures, and the recovery of a signer |
//! | [`asset`] | Asset data, and its bounded decoder |
//! | `order/` | [`Order`], the fields of v3 and v4, and its serialized forms |
//! | `query/` | [`StateQuery`], and the results of tried transfers |
//! | `versions/` | What differs between v1, v2, v3 and v4 |
//! | `settlement/` | An order's hash, fees, payments and fill calls, in any version |
//! | [`signature`], `cancellation` | Checks of an order's signature, and of a [`Cancellation`] |
//! | `status/` | [`Dependencies`], and the [`OrderStatus`] that [`assess`] derives |
//! | `taker/` | What a taker must hold and approve, its transaction, and a [`Trial`] of that |
//! | `compat` | Deprecated names from earlier releases, and the access to `Order`'s deprecated field that `order/` uses |

#![warn(missing_docs)]

pub mod asset;
mod cancellation;
mod compat;
mod contracts;
pub mod decimal;
mod eip712;
mod exchange;
mod order;
mod query;
mod ratio;
mod rules;
mod settlement;
pub mod signature;
mod signature_format;
mod status;
mod taker;
mod version;
mod versions;

pub use alloy_primitives::{Address, B256, Bytes, FixedBytes, U256, U512, b256, hex, keccak256};
pub use cancellation::Cancellation;
#[allow(deprecated)]
pub use compat::{Extras, Limit, Needs, Pattern, Probe, Question, Standing};
pub use exchange::{Exchange, Proxies};
pub use order::{
    model::Order,
    version_fields::{V3Fields, V4Fields},
};
pub use query::{
    kind::{Fact, QueryKind},
    receipt::{RECEIPT_OF_SOME_ONLY, Receipt},
    state_query::StateQuery,
    transfer::{Movable, Returned, Via},
};
pub use ratio::compare_ratios;
pub use rules::Rules;
pub use settlement::amounts::{MAX_ROUNDING_STEPS, Payment};
pub use status::{
    assess::assess,
    dependencies::Dependencies,
    market::MarketDependencies,
    max_fill::{MaxFill, Obstacle},
    order_status::{LimitingFactor, OrderStatus, State},
};
pub use taker::{
    approval::Approval,
    requirement::{Requirement, Shortfall},
    transaction::{
        BASE_TRANSACTION_GAS, FillMethod, GAS_PER_DATA_BYTE, MAX_TRANSACTION_BYTES,
        MAX_TRANSACTION_GAS, TimeInForce,
    },
    trial::{CallResult, STAND_IN_TAKER, Trial, TrialCall, TrialReport},
};
pub use version::Version;
pub use versions::{
    spec::{FeeAssets, FillResult},
    v4::{batch_fill_selector, salt_query},
};
