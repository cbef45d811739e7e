//! A maker's signed request to take orders off this relayer's book. It changes nothing on chain.

use alloy_primitives::{Address, B256, Bytes, U256, keccak256};
use alloy_sol_types::{SolCall, SolStruct, eip712_domain};

use crate::{
    contracts::wallets::{Eip1271, Eip1271Draft, isValidWalletSignatureCall},
    order::model::Order,
    query::{kind::QueryKind, state_query::StateQuery},
    signature_format::{WALLET, recover},
    version::Version,
};

/// The EIP-712 message that a maker signs.
mod message {
    alloy_sol_types::sol! {
        struct Cancellation {
            bytes32[] orderHashes;
        }
    }
}

/// The EIP-712 message `Cancellation(bytes32[] orderHashes)`, together with a signature of it.
pub struct Cancellation<'a> {
    digest: B256,
    signature: &'a [u8],
}

impl<'a> Cancellation<'a> {
    /// Hashes the message for these orders. The signature is not checked yet.
    pub fn new(chain_id: u64, order_hashes: &[B256], signature: &'a [u8]) -> Self {
        let domain = eip712_domain! {
            name: "sra-relayer",
            version: "1",
            chain_id: chain_id,
        };
        let message = message::Cancellation {
            orderHashes: order_hashes.to_vec(),
        };
        Self {
            digest: message.eip712_signing_hash(&domain),
            signature,
        }
    }

    /// Returns the EIP-712 hash that the maker signs.
    pub fn digest(&self) -> B256 {
        self.digest
    }

    /// Returns the account that signed, if the signature is an ECDSA one in the form `r | s | v`.
    pub fn signer(&self) -> Option<Address> {
        let (&v, r_and_s) = self.signature.split_last()?;
        // Some wallets count `v` from 0 instead of from 27.
        let v = if v < 2 { v + 27 } else { v };

        let vrs = [&[v], r_and_s].concat();
        recover(self.digest, &vrs).ok()
    }

    /// Returns the state queries that ask whether the order's maker has authorized the signature.
    ///
    /// The signature is valid if any of the results is not 0. The queries ask the maker as a
    /// contract wallet, and in v4 whether `signer` is one of the maker's delegates.
    pub fn authorization_queries(&self, order: &Order, signer: Option<Address>) -> Vec<StateQuery> {
        let signature = Bytes::copy_from_slice(self.signature);
        let call_with_hash = Eip1271::isValidSignatureCall {
            hash: self.digest,
            signature: signature.clone(),
        };
        let call_with_data = Eip1271Draft::isValidSignatureCall {
            data: self.digest.into(),
            signature,
        };

        // A wallet accepts a signature by returning a selector, which depends on its standard.
        let final_answer = selector_word::<Eip1271::isValidSignatureCall>();
        let v2_answer = selector_word::<isValidWalletSignatureCall>();
        let draft_answer = selector_word::<Eip1271Draft::isValidSignatureCall>();
        let mut queries = vec![
            wallet_query(order.maker, &call_with_hash, final_answer),
            wallet_query(order.maker, &call_with_hash, v2_answer),
            wallet_query(order.maker, &call_with_data, draft_answer),
        ];

        // Many contracts return `true` to any call. So `true` counts only if the order itself has a
        // v2 Wallet signature, which means that the maker already relies on this function.
        let has_wallet_signature = order.signature_bytes().last() == Some(&WALLET);
        if order.version == Version::V2 && has_wallet_signature {
            let true_answer = B256::from(U256::ONE);
            queries.push(wallet_query(order.maker, &call_with_hash, true_answer));
        }

        if order.version == Version::V4
            && let Some(signer) = signer
        {
            let maker = order.maker;
            let kind = QueryKind::Delegate { maker, signer };
            queries.push(StateQuery::new(order.exchange, kind));
        }
        queries
    }
}

/// Returns a function's selector as a contract returns a `bytes4`.
fn selector_word<Call: SolCall>() -> B256 {
    B256::right_padding_from(&Call::SELECTOR)
}

/// Returns the state query that asks whether `wallet` answers `call` with `expected_answer`.
fn wallet_query(wallet: Address, call: &impl SolCall, expected_answer: B256) -> StateQuery {
    let kind = QueryKind::StaticCall {
        data: call.abi_encode().into(),
        expected_hash: keccak256(expected_answer),
    };
    StateQuery::new(wallet, kind)
}
