//! The 0x protocol, v1 to v4: orders, hashes, signatures, asset data and fill arithmetic. No I/O.
//!
//! All versions share one [`Order`]. What differs between them lives in `versions`, with a module for each.

mod abi;
pub mod asset;
mod cancellation;
mod compat;
pub mod decimal;
mod exchange;
mod fill;
mod funds;
mod holding;
mod needs;
mod order;
mod pattern;
mod probe;
mod receipt;
mod rounding;
pub mod signature;
mod standing;
mod taker_funds;
mod transaction;
mod transfer;
mod trial;
mod versions;

pub use alloy_primitives::{Address, B256, Bytes, FixedBytes, U256, U512, b256, hex, keccak256};
pub use cancellation::Cancellation;
#[allow(deprecated)]
pub use compat::{Extras, Limit, Needs, Pattern, Probe, Question, Standing};
pub use exchange::{Exchange, Proxies};
pub use fill::{Approval, FillResult};
pub use funds::{MaxFill, Obstacle};
pub use needs::{Dependencies, Rules};
pub use order::{
    model::{FeeAssets, Order, compare_ratios},
    version_fields::{V3Fields, V4Fields},
};
pub use pattern::MarketDependencies;
pub use probe::{Fact, QueryKind, StateQuery};
pub use receipt::{RECEIPT_OF_SOME_ONLY, Receipt};
pub use rounding::{MAX_ROUNDING_STEPS, Payment};
pub use standing::{LimitingFactor, OrderStatus, State, assess};
pub use taker_funds::{Requirement, Shortfall};
pub use transaction::{
    BASE_TRANSACTION_GAS, FillMethod, GAS_PER_DATA_BYTE, MAX_TRANSACTION_BYTES,
    MAX_TRANSACTION_GAS, TimeInForce,
};
pub use transfer::{Movable, Returned, Via};
pub use trial::{CallResult, STAND_IN_TAKER, Trial, TrialCall, TrialReport};
pub use versions::{
    Version,
    v4::{batch_fill_selector, salt_query},
};
