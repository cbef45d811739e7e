//! Signature checks that need no chain.

use alloy_primitives::{Address, B256, eip191_hash_message, keccak256};
use secp256k1::{
    Message,
    ecdsa::{RecoverableSignature, RecoveryId},
};

#[allow(deprecated)]
pub use crate::compat::attribute;
use crate::{Extras, Order};

pub const EIP712: u8 = 2;
pub const ETH_SIGN: u8 = 3;
pub const WALLET: u8 = 4;
pub const VALIDATOR: u8 = 5;
pub const PRE_SIGNED: u8 = 6;
pub const EIP1271_WALLET: u8 = 7;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum SignatureError {
    #[error("the signature is empty")]
    Empty,
    #[error(
        "signature type {0} is never valid; it must be 2 to 6 in v2, 2 to 7 in v3, and 2 or 3 in v4"
    )]
    UnsupportedType(u8),
    #[error("v, r and s must take 65 bytes, not {0}")]
    WrongLength(usize),
    #[error("v must be 27 or 28, not {0}")]
    WrongV(u8),
    #[error("a Validator signature must end in the validator's address and the type")]
    NoValidator,
    #[error("the maker did not sign this order")]
    NotTheMakers,
    #[error("s must be in the lower half of its range")]
    HighS,
}

/// Whether only the Exchange can judge the signature, and its verdict may change.
pub fn is_checked_on_chain(order: &Order) -> bool {
    order.spec().is_checked_on_chain(order)
}

/// Checks all that can be checked off chain. If [`is_checked_on_chain`], the Exchange has the last word.
pub fn check(order: &Order, hash: B256) -> Result<(), SignatureError> {
    let Extras {
        signature,
        delegate,
        ..
    } = order.extras();
    if signature.is_empty() {
        return Err(SignatureError::Empty);
    }
    let expected = if delegate.is_zero() {
        order.maker
    } else {
        delegate
    };
    // The contracts take a failed recovery for the zero address. Here it is an error, which rules out a zero maker.
    if order
        .spec()
        .signer(order, hash)?
        .is_none_or(|signer| signer == expected)
    {
        Ok(())
    } else {
        Err(SignatureError::NotTheMakers)
    }
}

/// The same, but where the version has delegates, any other signer than the maker is noted in the order as one.
pub fn check_and_record_delegate(order: &mut Order, hash: B256) -> Result<(), SignatureError> {
    if order.signature_bytes().is_empty() {
        return Err(SignatureError::Empty);
    }
    let Some(delegate) = order
        .spec()
        .signer(order, hash)?
        .filter(|signer| *signer != order.maker)
    else {
        return Ok(());
    };
    order.set_delegate(delegate);
    if order.delegate() == delegate {
        Ok(())
    } else {
        Err(SignatureError::NotTheMakers)
    }
}

/// For v2 and v3, where the last byte is the type.
pub(crate) fn signer_by_type(
    signature: &[u8],
    hash: B256,
    last_type: u8,
) -> Result<Option<Address>, SignatureError> {
    match signature.split_last().ok_or(SignatureError::Empty)? {
        (&EIP712, vrs) => recover(hash, vrs).map(Some),
        (&ETH_SIGN, vrs) => recover(eip191_hash_message(hash), vrs).map(Some),
        (&VALIDATOR, rest) if rest.len() < Address::len_bytes() => Err(SignatureError::NoValidator),
        (kind, _) if (WALLET..=last_type).contains(kind) => Ok(None),
        (&other, _) => Err(SignatureError::UnsupportedType(other)),
    }
}

/// Who signed `digest`, from `v | r | s`.
pub fn recover(digest: B256, vrs: &[u8]) -> Result<Address, SignatureError> {
    let [v, rs @ ..] =
        <&[u8; 65]>::try_from(vrs).map_err(|_| SignatureError::WrongLength(vrs.len()))?;
    let parity = match v {
        27 => RecoveryId::Zero,
        28 => RecoveryId::One,
        _ => return Err(SignatureError::WrongV(*v)),
    };
    // Recovery, unlike verification, takes a high s, as the chain does.
    let key = RecoverableSignature::from_compact(rs, parity)
        .and_then(|signature| signature.recover(Message::from_digest(digest.0)))
        .map_err(|_| SignatureError::NotTheMakers)?;
    Ok(Address::from_word(keccak256(
        &key.serialize_uncompressed()[1..],
    )))
}
