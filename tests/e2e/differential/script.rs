//! Takes orders of every version through every state, since a random round can miss the rare ones.

use sra_protocol::{Order, U256, Version};

use super::{compare, market::Market};
use crate::harness::{OrderExt, Relayer, erc20, trader};

pub async fn visit_every_state(market: &mut Market, relayer: &Relayer) -> Result<(), String> {
    // The random steps leave this maker and token B alone.
    let maker = trader(6);
    let contracts = market.chain.contracts;
    let lifetime = 1_000;
    let expiration = U256::from(market.chain.head().await.timestamp + lifetime);
    for version in Version::ALL {
        let [filled, cancelled, open] = [(); 3].map(|()| {
            let [maker_asset, taker_asset] = [contracts.token_b, contracts.token_a].map(erc20);
            let order = Order {
                maker_asset,
                taker_asset,
                expiration,
                ..market.chain.unsigned_order(maker)
            };
            market.chain.in_version(version, order).signed()
        });
        for order in [&filled, &cancelled, &open] {
            relayer.admit(order).await;
        }
        market.chain.fill(&filled, filled.taker_amount.to()).await;
        market.chain.cancel(&cancelled).await;
        market.orders.extend([filled, cancelled, open]);
    }
    compare::all(market, relayer).await?;
    market.chain.set_balance(contracts.token_b, maker, 0).await;
    compare::all(market, relayer).await?;
    market.chain.advance_time(2 * lifetime).await;
    compare::all(market, relayer).await
}
