//! The types of an order's signature, and the checks of one that need no chain.

pub(crate) mod check;

pub use check::{check, check_and_record_delegate, is_checked_on_chain};

#[allow(deprecated)]
pub use crate::compat::attribute;
pub use crate::signature_format::{
    EIP712, EIP1271_WALLET, ETH_SIGN, PRE_SIGNED, SignatureError, VALIDATOR, WALLET, recover,
};
