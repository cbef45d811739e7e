//! The tokens of real protocols, deployed from their published bytecode by tests/chain/real-tokens.js.
#![allow(dead_code, reason = "each test program uses only some of these")]

use serde::Deserialize;
use serde_json::json;
use sra_protocol::{Address, U256};

use super::{Chain, driver::ask, u};

/// Aave's number for a loan at the variable rate.
const VARIABLE_RATE: u8 = 2;

/// An Aave v3 market with two reserves of equal price. A borrower must keep 1.25 times its debt as collateral.
#[derive(Debug, Clone, Copy, Deserialize)]
pub struct Aave {
    pub pool: Address,
    pub configurator: Address,
    pub oracle: Address,
    pub reserves: [Reserve; 2],
}

/// An asset that can be supplied to Aave, and the interest-bearing token that its suppliers get.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Reserve {
    pub asset: Address,
    pub a_token: Address,
}

/// An ERC-3643 token, which moves only to the accounts in its identity registry.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct PermissionedToken {
    pub token: Address,
    pub identity_registry: Address,
}

impl Chain {
    /// Deploys Circle's FiatToken, which is USDC. The contracts' owner may `mint`, `pause` and `blacklist`.
    pub async fn deploy_fiat_token(&self) -> Address {
        ask("deployRealToken", json!([self.url, "deployFiatToken"])).await
    }

    pub async fn deploy_aave(&self) -> Aave {
        ask("deployRealToken", json!([self.url, "deployAave"])).await
    }

    /// Deploys an ERC-3643 token whose agent is the contracts' owner.
    pub async fn deploy_permissioned_token(&self) -> PermissionedToken {
        ask(
            "deployRealToken",
            json!([self.url, "deployPermissionedToken"]),
        )
        .await
    }

    /// Mints a token that only the contracts' owner may mint, and approves every spender of ERC20 tokens.
    pub async fn issue(&self, token: Address, holder: Address, amount: u128) {
        self.send(
            self.contracts.owner,
            token,
            "mint(address,uint256)",
            json!([holder, u(amount)]),
        )
        .await;
        self.approve_spenders(token, holder).await;
    }

    /// Lets every Exchange move all of the holder's token.
    pub async fn approve_spenders(&self, token: Address, holder: Address) {
        for spender in self.contracts.erc20_spenders() {
            self.approve(token, holder, spender, U256::MAX).await;
        }
    }
}

impl Aave {
    /// Gives the holder `amount` of the reserve's aToken, and approves every spender of ERC20 tokens.
    pub async fn supply(&self, chain: &Chain, reserve: Reserve, holder: Address, amount: u128) {
        chain
            .send(holder, reserve.asset, "mint(uint256)", json!([u(amount)]))
            .await;
        chain
            .approve(reserve.asset, holder, self.pool, u(amount))
            .await;
        let arguments = json!([reserve.asset, u(amount), holder, 0]);
        chain
            .send(
                holder,
                self.pool,
                "supply(address,uint256,address,uint16)",
                arguments,
            )
            .await;
        chain.approve_spenders(reserve.a_token, holder).await;
    }

    /// Returns whether Aave granted the loan.
    pub async fn try_borrow(
        &self,
        chain: &Chain,
        reserve: Reserve,
        borrower: Address,
        amount: u128,
    ) -> bool {
        let arguments = json!([reserve.asset, u(amount), VARIABLE_RATE, 0, borrower]);
        chain
            .try_send(
                borrower,
                self.pool,
                "borrow(address,uint256,uint256,uint16,address)",
                arguments,
            )
            .await
            .is_ok()
    }

    /// Only the pool's configurator logs this, and not the aToken.
    pub async fn set_paused(&self, chain: &Chain, reserve: Reserve, is_paused: bool) {
        let arguments = json!([reserve.asset, is_paused]);
        chain
            .send(
                chain.contracts.owner,
                self.configurator,
                "setReservePause(address,bool)",
                arguments,
            )
            .await;
    }

    /// Both reserves start at 100 percent.
    pub async fn set_price(&self, chain: &Chain, reserve: Reserve, percent: u128) {
        let arguments = json!([reserve.asset, u(percent * 10u128.pow(16))]);
        chain
            .send(
                chain.contracts.owner,
                self.oracle,
                "setAssetPrice(address,uint256)",
                arguments,
            )
            .await;
    }
}

impl PermissionedToken {
    /// Lets the account hold the token.
    pub async fn register(&self, chain: &Chain, account: Address) {
        // With no claims demanded, any address will do for the identity contract.
        let arguments = json!([account, account, 0]);
        let function = "registerIdentity(address,address,uint16)";
        chain
            .send(
                chain.contracts.owner,
                self.identity_registry,
                function,
                arguments,
            )
            .await;
    }
}
