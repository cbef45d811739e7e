//! The forms that a signature can take, and how its signer is recovered.

use alloy_primitives::{Address, B256, eip191_hash_message, keccak256};
use secp256k1::{
    Message,
    ecdsa::{RecoverableSignature, RecoveryId},
};

/// The type of an ECDSA signature of the order's hash.
pub const EIP712: u8 = 2;
/// The type of an ECDSA signature of the order's hash with the prefix of `eth_sign`.
pub const ETH_SIGN: u8 = 3;
/// The type of a signature that the maker, which is a contract, checks. Only v2 and v3 have it.
pub const WALLET: u8 = 4;
/// The type of a signature that a contract approved by the maker checks. Only v2 and v3 have it.
pub const VALIDATOR: u8 = 5;
/// The type that says that the maker has approved the hash on chain. Only v2 and v3 have it.
pub const PRE_SIGNED: u8 = 6;
/// The type of a signature that the maker checks by EIP-1271. Only v3 has it.
pub const EIP1271_WALLET: u8 = 7;

/// Why a signature is refused without asking the chain.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum SignatureError {
    /// The signature has no bytes.
    #[error("the signature is empty")]
    Empty,
    /// The order's version never accepts a signature of this type.
    #[error(
        "signature type {0} is never valid; it must be 2 to 6 in v2, 2 to 7 in v3, and 2 or 3 in v4"
    )]
    UnsupportedType(u8),
    /// An ECDSA signature has this many bytes instead of 65.
    #[error("v, r and s must take 65 bytes, not {0}")]
    WrongLength(usize),
    /// An ECDSA signature has this `v` instead of 27 or 28.
    #[error("v must be 27 or 28, not {0}")]
    WrongV(u8),
    /// A Validator signature is too short to hold the validator's address.
    #[error("a Validator signature must end in the validator's address and the type")]
    NoValidator,
    /// The signer is another account than the maker, or cannot be recovered.
    #[error("the maker did not sign this order")]
    NotTheMakers,
    /// An ECDSA signature's `s` is in the upper half of its range, which v4 refuses.
    #[error("s must be in the lower half of its range")]
    HighS,
}

/// The three parts of an ECDSA signature, for the calls that take them one by one.
pub(crate) struct EcdsaParts {
    pub v: u8,
    pub r: B256,
    pub s: B256,
}

impl EcdsaParts {
    /// Splits `v | r | s`. A part that is missing or incomplete is zero.
    pub fn split(vrs: &[u8]) -> Self {
        let word_at = |start: usize| {
            let bytes = vrs.get(start..start + B256::len_bytes());
            bytes.map(B256::from_slice).unwrap_or_default()
        };
        Self {
            v: vrs.first().copied().unwrap_or_default(),
            r: word_at(1),
            s: word_at(33),
        }
    }
}

/// Recovers the signer of a v2 or v3 signature, whose last byte is its type.
///
/// Returns `None` for a type that only the Exchange can check. `highest_type` is the highest type
/// that the order's version has.
pub(crate) fn recover_by_type(
    signature: &[u8],
    hash: B256,
    highest_type: u8,
) -> Result<Option<Address>, SignatureError> {
    let (&signature_type, body) = signature.split_last().ok_or(SignatureError::Empty)?;
    match signature_type {
        EIP712 => recover(hash, body).map(Some),
        ETH_SIGN => recover(eip191_hash_message(hash), body).map(Some),
        VALIDATOR if body.len() < Address::len_bytes() => Err(SignatureError::NoValidator),
        WALLET.. if signature_type <= highest_type => Ok(None),
        _ => Err(SignatureError::UnsupportedType(signature_type)),
    }
}

/// Recovers the account that signed `digest` from the 65 bytes `v | r | s`.
pub fn recover(digest: B256, vrs: &[u8]) -> Result<Address, SignatureError> {
    let Ok([v, r_and_s @ ..]) = <&[u8; 65]>::try_from(vrs) else {
        return Err(SignatureError::WrongLength(vrs.len()));
    };
    let recovery_id = match v {
        27 => RecoveryId::Zero,
        28 => RecoveryId::One,
        _ => return Err(SignatureError::WrongV(*v)),
    };

    // Recovery accepts a high `s`, as the chain does. Verification would refuse it.
    let public_key = RecoverableSignature::from_compact(r_and_s, recovery_id)
        .and_then(|signature| signature.recover(Message::from_digest(digest.0)))
        .map_err(|_| SignatureError::NotTheMakers)?;

    let [_format_tag, coordinates @ ..] = public_key.serialize_uncompressed();
    Ok(Address::from_word(keccak256(coordinates)))
}
