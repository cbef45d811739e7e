//! EIP-712 hashes of orders, with the constant parts hashed only once.
//!
//! Admission hashes every order that is posted. `SolStruct::eip712_signing_hash` would hash the
//! domain's type, name and version and the order's type anew each time, which nearly doubles the
//! work.

use std::marker::PhantomData;

use alloy_primitives::{Address, B256, Keccak256, U256, keccak256};
use alloy_sol_types::{Eip712Domain, SolStruct};

/// The bytes with which EIP-712 starts the data that is signed.
const PREFIX: [u8; 2] = [0x19, 0x01];

/// The constant part of the EIP-712 domain of one protocol version's Exchanges.
pub(crate) struct ExchangeDomain {
    pub name: &'static str,
    pub version: &'static str,
    pub has_chain_id: bool,
}

/// Computes EIP-712 hashes of `Message` for any Exchange of one protocol version.
pub(crate) struct Eip712Hasher<Message> {
    domain_type_hash: B256,
    name_hash: B256,
    version_hash: B256,
    has_chain_id: bool,
    message_type_hash: B256,
    message: PhantomData<Message>,
}

impl<Message: SolStruct> Eip712Hasher<Message> {
    /// Hashes the parts that all messages in `domain` share.
    pub fn new(domain: ExchangeDomain) -> Self {
        // A domain's type depends only on which fields it has, and not on their values.
        let sample_domain = Eip712Domain {
            name: Some(domain.name.into()),
            version: Some(domain.version.into()),
            chain_id: domain.has_chain_id.then_some(U256::ZERO),
            verifying_contract: Some(Address::ZERO),
            salt: None,
        };
        Self {
            domain_type_hash: sample_domain.type_hash(),
            name_hash: keccak256(domain.name),
            version_hash: keccak256(domain.version),
            has_chain_id: domain.has_chain_id,
            message_type_hash: keccak256(Message::eip712_encode_type().as_bytes()),
            message: PhantomData,
        }
    }

    /// Returns the hash that a maker signs. `chain_id` is ignored if the domain has none.
    pub fn signing_hash(&self, message: &Message, chain_id: u64, exchange: Address) -> B256 {
        let mut hasher = Keccak256::new();
        hasher.update(PREFIX);
        hasher.update(self.domain_separator(chain_id, exchange));
        hasher.update(self.struct_hash(message));
        hasher.finalize()
    }

    fn domain_separator(&self, chain_id: u64, exchange: Address) -> B256 {
        let mut hasher = Keccak256::new();
        hasher.update(self.domain_type_hash);
        hasher.update(self.name_hash);
        hasher.update(self.version_hash);
        if self.has_chain_id {
            hasher.update(U256::from(chain_id).to_be_bytes::<32>());
        }
        hasher.update(exchange.into_word());
        hasher.finalize()
    }

    fn struct_hash(&self, message: &Message) -> B256 {
        let mut hasher = Keccak256::new();
        hasher.update(self.message_type_hash);
        hasher.update(message.eip712_encode_data());
        hasher.finalize()
    }
}
