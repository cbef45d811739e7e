//! Signature checks that need no chain.

use alloy_primitives::{Address, B256, eip191_hash_message, keccak256};
use secp256k1::{
    Message,
    ecdsa::{RecoverableSignature, RecoveryId},
};

use crate::{Order, Version};

pub const EIP712: u8 = 2;
pub const ETH_SIGN: u8 = 3;
pub const WALLET: u8 = 4;
pub const VALIDATOR: u8 = 5;
pub const PRE_SIGNED: u8 = 6;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum SignatureError {
    #[error("the signature is empty")]
    Empty,
    #[error("signature type {0} is never valid; the last byte must be 2 to 6")]
    UnsupportedType(u8),
    #[error("v, r and s must take 65 bytes, not {0}")]
    WrongLength(usize),
    #[error("v must be 27 or 28, not {0}")]
    WrongV(u8),
    #[error("a Validator signature must end in the validator's address and the type")]
    NoValidator,
    #[error("the maker did not sign this order")]
    NotTheMakers,
}

/// Whether only the Exchange can judge the signature, and its verdict may change.
pub fn is_checked_on_chain(order: &Order) -> bool {
    order.version == Version::V2 && matches!(order.signature.last(), Some(&(WALLET | VALIDATOR | PRE_SIGNED)))
}

/// Checks all that can be checked off chain. If [`is_checked_on_chain`], the Exchange has the last word.
pub fn check(order: &Order, hash: B256) -> Result<(), SignatureError> {
    let (digest, vrs) = match (order.version, order.signature.split_last()) {
        (_, None) => return Err(SignatureError::Empty),
        (Version::V1, _) => (eip191_hash_message(hash), &order.signature[..]),
        (_, Some((&EIP712, vrs))) => (hash, vrs),
        (_, Some((&ETH_SIGN, vrs))) => (eip191_hash_message(hash), vrs),
        (_, Some((&VALIDATOR, rest))) if rest.len() < Address::len_bytes() => return Err(SignatureError::NoValidator),
        (_, Some((&(WALLET | VALIDATOR | PRE_SIGNED), _))) => return Ok(()),
        (_, Some((&other, _))) => return Err(SignatureError::UnsupportedType(other)),
    };
    // The contracts take a failed recovery for the zero address. Here it is an error, which rules out a zero maker.
    if recover(digest, vrs)? == order.maker { Ok(()) } else { Err(SignatureError::NotTheMakers) }
}

fn recover(digest: B256, vrs: &[u8]) -> Result<Address, SignatureError> {
    let [v, rs @ ..] = <&[u8; 65]>::try_from(vrs).map_err(|_| SignatureError::WrongLength(vrs.len()))?;
    let parity = match v {
        27 => RecoveryId::Zero,
        28 => RecoveryId::One,
        _ => return Err(SignatureError::WrongV(*v)),
    };
    // Recovery, unlike verification, takes a high s, as the chain does.
    let key = RecoverableSignature::from_compact(rs, parity)
        .and_then(|signature| signature.recover(Message::from_digest(digest.0)))
        .map_err(|_| SignatureError::NotTheMakers)?;
    Ok(Address::from_word(keccak256(&key.serialize_uncompressed()[1..])))
}
