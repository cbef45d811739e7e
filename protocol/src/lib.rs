//! 0x protocol v1 and v2: orders, hashes, signatures, asset data and fill arithmetic. No I/O.
//!
//! Both versions share one [`Order`]. What differs between them is decided by matching on [`Version`] in this crate.

mod abi;
pub mod asset;
pub mod decimal;
mod exchange;
mod fill;
mod funds;
mod holding;
mod needs;
mod order;
mod probe;
mod rounding;
pub mod signature;
mod standing;
mod transfer;

pub use alloy_primitives::{Address, B256, Bytes, FixedBytes, U256, U512, b256, hex, keccak256};
pub use exchange::{Exchange, Proxies};
pub use funds::Obstacle;
pub use needs::{Needs, Rules};
pub use order::{Order, Version, compare_ratios};
pub use probe::{Probe, Question};
pub use rounding::{MAX_ROUNDING_STEPS, Payment};
pub use standing::{Limit, Standing, State, assess};
pub use transfer::{Movable, Returned, Via};
