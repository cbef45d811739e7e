//! USDC's own contract, sold by many makers and used by a stranger. The benchmark uses this too.

use secp256k1::{Message, SecretKey, ecdsa::RecoverableSignature};
use serde_json::json;
use sra_protocol::{Address, B256, Order, U256, keccak256};

use crate::harness::*;

/// The number of the trader who uses the token, and has no order.
const STRANGER: usize = 99;
const AUTHORIZED_TRANSFER: &str = "TransferWithAuthorization(address from,address to,uint256 value,\
                                   uint256 validAfter,uint256 validBefore,bytes32 nonce)";

/// Circle's FiatToken on a chain.
pub struct Usdc<'a> {
    pub chain: &'a Chain,
    pub token: Address,
    domain: B256,
}

impl<'a> Usdc<'a> {
    pub async fn deploy(chain: &'a Chain) -> Self {
        let token = chain.deploy_fiat_token().await;
        chain.issue(token, trader(STRANGER), 1_000_000).await;
        let domain = chain
            .call(token, "DOMAIN_SEPARATOR() returns (bytes32)", json!([]))
            .await;
        Self {
            chain,
            token,
            domain: serde_json::from_value(domain).unwrap(),
        }
    }

    /// Funds `count` new makers, and returns an order of each that sells the token.
    pub async fn orders_of_new_makers(&self, count: usize) -> Vec<Order> {
        let Self { chain, token, .. } = *self;
        let makers = Vec::from_iter((STRANGER + 1..).take(count).map(trader));
        let fund = async || {
            for maker in &makers {
                self.govern("mint(address,uint256)", json!([maker, 1_000_000]))
                    .await;
                chain
                    .approve(token, *maker, chain.contracts.erc20_proxy, U256::MAX)
                    .await;
            }
        };
        chain.in_one_block(fund).await;
        makers
            .iter()
            .map(|maker| {
                Order {
                    maker_asset: erc20(token),
                    ..chain.unsigned_order(*maker)
                }
                .signed()
            })
            .collect()
    }

    /// Calls a function as the token's owner.
    pub async fn govern(&self, function: &str, arguments: serde_json::Value) {
        self.chain
            .send(self.chain.contracts.owner, self.token, function, arguments)
            .await;
    }

    /// The stranger pays by a signed authorization, which logs `AuthorizationUsed` and then `Transfer`.
    pub async fn pay_by_authorization(&self) {
        let from = trader(STRANGER);
        let to = Address::repeat_byte(0x51);
        let nonce = B256::from(u(fastrand::u128(..)));
        let fields = [
            keccak256(AUTHORIZED_TRANSFER),
            from.into_word(),
            to.into_word(),
        ];
        let terms = [U256::ONE, U256::ZERO, U256::MAX].map(B256::from);
        let message = keccak256([&fields[..], &terms, &[nonce]].concat().concat());
        let digest =
            keccak256([&b"\x19\x01"[..], self.domain.as_slice(), message.as_slice()].concat());

        let key = SecretKey::from_secret_bytes(keccak256(format!("trader {STRANGER}")).0).unwrap();
        let signature =
            RecoverableSignature::sign_ecdsa_recoverable(Message::from_digest(digest.0), &key);
        let (recovery_id, r_and_s) = signature.serialize_compact();
        let [r, s] = [&r_and_s[..32], &r_and_s[32..]].map(B256::from_slice);
        let function = "transferWithAuthorization(address,address,uint256,uint256,uint256,bytes32,uint8,bytes32,bytes32)";
        self.govern(
            function,
            json!([
                from,
                to,
                1,
                0,
                U256::MAX,
                nonce,
                27 + u8::from(recovery_id),
                r,
                s
            ]),
        )
        .await;
    }
}
