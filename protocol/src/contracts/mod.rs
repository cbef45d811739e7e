//! The contracts' structs and functions, declared in Solidity with alloy's `sol!` macro.
//!
//! The macro derives selectors, ABI encodings and EIP-712 type strings from these declarations. The
//! names of structs and of their fields are part of an order's hash, and so must not change. A
//! function's return values are declared only where this crate decodes them.

pub(crate) mod asset_proxies;
pub(crate) mod v1;
pub(crate) mod v2;
pub(crate) mod v3;
pub(crate) mod v4;
pub(crate) mod wallets;
