//! The checks of an order's signature that need no chain.

use alloy_primitives::B256;

use crate::{
    order::model::Order, signature_format::SignatureError, version::Version,
    versions::lookup::spec_of,
};

/// Returns whether only the Exchange can judge the order's signature. Such a signature can become
/// valid or invalid later, for example if a contract wallet changes owners.
pub fn is_checked_on_chain(order: &Order) -> bool {
    spec_of(order.version).is_checked_on_chain(order)
}

/// Checks all that can be checked off chain. `hash` is the order's hash.
///
/// The signer must be the maker, or the delegate that the order records. If
/// [`is_checked_on_chain`] is true, the Exchange must be asked as well.
pub fn check(order: &Order, hash: B256) -> Result<(), SignatureError> {
    if order.signature_bytes().is_empty() {
        return Err(SignatureError::Empty);
    }

    // In the contracts, a failed recovery gives the zero address, so any garbage would be a valid
    // signature for a maker of zero. Here a failed recovery is an error, which rules such orders
    // out.
    let Some(signer) = spec_of(order.version).recover_signer(order, hash)? else {
        return Ok(());
    };

    let delegate = order.delegate();
    let expected_signer = if delegate.is_zero() {
        order.maker
    } else {
        delegate
    };
    if signer != expected_signer {
        return Err(SignatureError::NotTheMakers);
    }
    Ok(())
}

/// Checks the signature of a new order off chain, and records who signed it for the maker.
///
/// Only v4 has delegates. There any signer other than the maker is recorded in the order, and the
/// Exchange must be asked whether the maker has registered it.
pub fn check_and_record_delegate(order: &mut Order, hash: B256) -> Result<(), SignatureError> {
    if order.signature_bytes().is_empty() {
        return Err(SignatureError::Empty);
    }

    let Some(signer) = spec_of(order.version).recover_signer(order, hash)? else {
        return Ok(());
    };
    if signer == order.maker {
        return Ok(());
    }

    if order.version != Version::V4 {
        return Err(SignatureError::NotTheMakers);
    }
    order.set_delegate(signer);
    Ok(())
}
