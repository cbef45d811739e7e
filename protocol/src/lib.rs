//! 0x protocol v1 and v2: orders, hashes, signatures, asset data and fill arithmetic. No I/O.
//!
//! Both versions share one [`Order`]. What differs between them is decided by matching on [`Version`] in this crate.

pub mod asset;
pub mod decimal;
mod exchange;
mod funds;
mod order;
mod probe;
pub mod signature;
mod standing;

pub use alloy_primitives::{Address, B256, Bytes, FixedBytes, U256, U512, hex, keccak256};
pub use exchange::{Exchange, Proxies};
pub use funds::Needs;
pub use order::{Order, Version, compare_ratios};
pub use probe::{Probe, Question};
pub use standing::{Standing, State, assess};
