//! A maker's signed word that orders are to leave this book. The chain knows nothing of it.

use alloy_primitives::{Address, B256, U256, keccak256};

use crate::{
    Order, QueryKind, StateQuery, Version,
    abi::{self, Item},
    signature::{self, WALLET},
    versions::{eip712, hash_words},
};

const DOMAIN: [&str; 3] = [
    "EIP712Domain(string name,string version,uint256 chainId)",
    "sra-relayer",
    "1",
];
const BY_HASH: &str = "isValidSignature(bytes32,bytes)";
const BY_DATA: &str = "isValidSignature(bytes,bytes)";
const V2_WALLET_ANSWER: &str = "isValidWalletSignature(bytes32,address,bytes)";

/// EIP-712's `Cancellation(bytes32[] orderHashes)`, and a signature of it.
pub struct Cancellation<'a> {
    digest: B256,
    signature: &'a [u8],
}

impl<'a> Cancellation<'a> {
    pub fn new(chain_id: u64, order_hashes: &[B256], signature: &'a [u8]) -> Self {
        let domain = hash_words(
            DOMAIN
                .map(keccak256)
                .into_iter()
                .chain([U256::from(chain_id).into()]),
        );
        let message = [
            keccak256("Cancellation(bytes32[] orderHashes)"),
            hash_words(order_hashes.iter().copied()),
        ];
        Self {
            digest: eip712(domain, hash_words(message)),
            signature,
        }
    }

    pub fn digest(&self) -> B256 {
        self.digest
    }

    /// Who made the signature, if it is `r | s | v`. Some wallets count `v` from 0.
    pub fn signer(&self) -> Option<Address> {
        let (v, rs) = self.signature.split_last()?;
        signature::recover(
            self.digest,
            &[&[if *v < 2 { v + 27 } else { *v }], rs].concat(),
        )
        .ok()
    }

    /// It speaks for the order's maker if the chain answers any of these with other than 0.
    pub fn authorization_queries(&self, order: &Order, signer: Option<Address>) -> Vec<StateQuery> {
        let ask_wallet = |function, subject: Item, answer: B256| {
            let data = abi::call(function, &[subject, Item::Bytes(self.signature)]).into();
            StateQuery {
                contract: order.maker,
                question: QueryKind::StaticCall {
                    data,
                    expected_hash: keccak256(answer),
                },
            }
        };
        let selector = |function| B256::right_padding_from(&keccak256(function)[..4]);
        let mut probes = vec![
            ask_wallet(BY_HASH, Item::Word(self.digest), selector(BY_HASH)),
            ask_wallet(BY_HASH, Item::Word(self.digest), selector(V2_WALLET_ANSWER)),
            ask_wallet(
                BY_DATA,
                Item::Bytes(self.digest.as_slice()),
                selector(BY_DATA),
            ),
        ];
        // Many contracts answer `true` to anything, so it counts only where the order itself rests on that answer.
        if order.version == Version::V2 && order.signature_bytes().last() == Some(&WALLET) {
            probes.push(ask_wallet(
                BY_HASH,
                Item::Word(self.digest),
                U256::ONE.into(),
            ));
        }
        if let Some(signer) = signer.filter(|_| order.version == Version::V4) {
            probes.push(StateQuery {
                contract: order.exchange,
                question: QueryKind::Delegate {
                    maker: order.maker,
                    signer,
                },
            });
        }
        probes
    }
}
