//! Aave's and Circle's real tokens in the random market, with loans, interest, prices and pauses.

use fastrand::Rng;
use serde_json::json;
use sra_protocol::Address;

use crate::harness::{Chain, real_tokens::Aave};

pub struct RealTokens {
    aave: Aave,
    usdc: Address,
}

impl RealTokens {
    pub async fn deploy(chain: &Chain) -> Self {
        Self {
            aave: chain.deploy_aave().await,
            usdc: chain.deploy_fiat_token().await,
        }
    }

    pub fn all(&self) -> [Address; 3] {
        [
            self.usdc,
            self.aave.reserves[0].a_token,
            self.aave.reserves[1].a_token,
        ]
    }

    /// An aToken keeps shares, so a transfer can move a unit more or less than it is told to.
    pub fn pays_interest(&self, token: Address) -> bool {
        self.aave
            .reserves
            .iter()
            .any(|reserve| reserve.a_token == token)
    }

    pub async fn provide(&self, chain: &Chain, holder: Address, amount: u128) {
        chain.issue(self.usdc, holder, amount).await;
        for reserve in self.aave.reserves {
            self.aave.supply(chain, reserve, holder, amount).await;
        }
    }

    /// Takes a loan of the first reserve that is large enough to make its suppliers' balances grow.
    pub async fn start_interest(&self, chain: &Chain, borrower: Address, amount: u128) {
        assert!(
            self.aave
                .try_borrow(chain, self.aave.reserves[0], borrower, amount)
                .await
        );
    }

    /// Makes one random transaction, and returns what it was. `None` if it reverted.
    pub async fn act(
        &self,
        chain: &Chain,
        rng: &mut Rng,
        maker: Address,
        amount: u128,
    ) -> Option<&'static str> {
        let reserve = self.aave.reserves[rng.usize(..2)];
        let owner = chain.contracts.owner;
        let is_stopping = rng.u8(..3) == 0;
        match rng.u8(..10) {
            0..4 => self
                .aave
                .try_borrow(chain, reserve, maker, amount / 3 + 1)
                .await
                .then_some("Loan"),
            4..6 => {
                self.aave.set_price(chain, reserve, rng.u128(60..140)).await;
                Some("Price change")
            }
            6..8 => {
                self.aave.set_paused(chain, reserve, is_stopping).await;
                Some("Reserve pause")
            }
            8 => {
                let function = if is_stopping { "pause()" } else { "unpause()" };
                chain
                    .try_send(owner, self.usdc, function, json!([]))
                    .await
                    .ok()
                    .map(|_| "USDC pause")
            }
            _ => {
                let function = if is_stopping {
                    "blacklist(address)"
                } else {
                    "unBlacklist(address)"
                };
                chain
                    .try_send(owner, self.usdc, function, json!([maker]))
                    .await
                    .ok()
                    .map(|_| "Blacklisting")
            }
        }
    }
}
