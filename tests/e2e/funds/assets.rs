//! ERC721, ERC1155, MultiAsset and StaticCall.

use serde_json::json;
use sra_protocol::{Address, Bytes, Order, U256, asset::MAX_NESTING, keccak256};

use super::{expect_agreed, expect_fillable, start};
use crate::harness::{Chain, OrderExt, erc20, erc721, maker, trader, u};

fn selling(chain: &Chain, maker_asset: Bytes, amount: u128) -> Order {
    Order {
        maker_asset,
        maker_amount: u(amount),
        ..chain.unsigned_order(maker())
    }
    .signed()
}

async fn bundle(chain: &Chain, parts: &[(u64, Bytes)]) -> Bytes {
    let (amounts, assets): (Vec<_>, Vec<_>) = parts.iter().cloned().unzip();
    chain
        .encode("MultiAsset(uint256[],bytes[])", json!([amounts, assets]))
        .await
}

async fn move_collectible(chain: &Chain, token: Address, from: Address, to: Address) {
    chain
        .send(
            from,
            token,
            "transferFrom(address,address,uint256)",
            json!([from, to, 7]),
        )
        .await;
}

#[tokio::test]
async fn an_erc721_order_follows_its_owner_and_both_kinds_of_approval() {
    let (chain, relayer) = start().await;
    let token = chain.contracts.erc721;
    let proxy = chain.contracts.erc721_proxy;
    let order = selling(&chain, erc721(token, 7), 1);
    relayer.submit(&order).await.expect(400);
    chain.mint_erc721(maker(), 7).await;
    relayer.admit(&order).await;

    move_collectible(&chain, token, maker(), trader(1)).await;
    expect_agreed(&chain, &relayer, &order, 0).await;
    move_collectible(&chain, token, trader(1), maker()).await;
    expect_agreed(&chain, &relayer, &order, 1000).await;

    chain
        .send(
            maker(),
            token,
            "setApprovalForAll(address,bool)",
            json!([proxy, false]),
        )
        .await;
    expect_agreed(&chain, &relayer, &order, 0).await;
    // The log of an approval that moves away does not name the proxy.
    for (spender, fillable) in [(proxy, 1000), (trader(1), 0), (proxy, 1000)] {
        chain.approve(token, maker(), spender, u(7)).await;
        expect_agreed(&chain, &relayer, &order, fillable).await;
    }

    chain
        .send(
            chain.contracts.owner,
            token,
            "burn(address,uint256)",
            json!([maker(), 7]),
        )
        .await;
    expect_agreed(&chain, &relayer, &order, 0).await;
}

#[tokio::test]
async fn every_erc721_log_layout_is_followed() {
    let (chain, relayer) = start().await;
    for indexed_arguments in 0..=3 {
        let token = chain
            .deploy("OldCollectible", json!([indexed_arguments]))
            .await;
        let approve = async |spender| chain.approve(token, maker(), spender, u(7)).await;
        chain
            .send(maker(), token, "mint(address,uint256)", json!([maker(), 7]))
            .await;
        approve(chain.contracts.erc721_proxy).await;
        let order = selling(&chain, erc721(token, 7), 1);
        relayer.admit(&order).await;

        for (spender, fillable) in [(trader(1), 0), (chain.contracts.erc721_proxy, 1000)] {
            approve(spender).await;
            expect_fillable(&relayer, &order, fillable).await;
        }
        move_collectible(&chain, token, maker(), trader(1)).await;
        expect_fillable(&relayer, &order, 0).await;
        move_collectible(&chain, token, trader(1), maker()).await;
        expect_fillable(&relayer, &order, 0).await;
        approve(chain.contracts.erc721_proxy).await;
        expect_fillable(&relayer, &order, 1000).await;
        chain.fill(&order, 1000).await;
    }
}

#[tokio::test]
async fn an_erc1155_order_follows_single_and_batch_transfers_and_approval() {
    let (chain, relayer) = start().await;
    let token = chain.contracts.erc1155;
    let [gold, silver] = [1, 2].map(|kind| U256::from(kind) << 128);
    chain.mint_erc1155(maker(), gold, 100).await;
    chain.mint_erc1155(maker(), silver, 500).await;
    let order = selling(
        &chain,
        chain.erc1155_data(&[(gold, 1), (silver, 5)]).await,
        100,
    );
    relayer.admit(&order).await;
    expect_agreed(&chain, &relayer, &order, 1000).await;

    let single = "safeTransferFrom(address,address,uint256,uint256,bytes)";
    chain
        .send(
            maker(),
            token,
            single,
            json!([maker(), trader(1), gold, 40, "0x"]),
        )
        .await;
    expect_agreed(&chain, &relayer, &order, 600).await;
    let batch = "safeBatchTransferFrom(address,address,uint256[],uint256[],bytes)";
    chain
        .send(
            maker(),
            token,
            batch,
            json!([maker(), trader(1), [gold, silver], [1, 399], "0x"]),
        )
        .await;
    expect_agreed(&chain, &relayer, &order, 200).await;

    for (approved, fillable) in [(false, 0), (true, 200)] {
        let args = json!([chain.contracts.erc1155_proxy, approved]);
        chain
            .send(maker(), token, "setApprovalForAll(address,bool)", args)
            .await;
        expect_agreed(&chain, &relayer, &order, fillable).await;
    }
    chain.try_fill(&order, 210).await.unwrap_err();
    chain.fill(&order, 200).await;
    expect_fillable(&relayer, &order, 0).await;
}

#[tokio::test]
async fn a_nested_bundle_is_as_fillable_as_its_scarcest_part() {
    let (chain, relayer) = start().await;
    let token_a = chain.contracts.token_a;
    let zrx = chain.contracts.zrx;
    let mut nested = erc20(zrx);
    for _ in 1..MAX_NESTING {
        nested = bundle(&chain, &[(2, nested)]).await;
    }
    let asset = bundle(&chain, &[(3, erc20(token_a)), (1, nested)]).await;
    let order = selling(&chain, asset.clone(), 1000);
    relayer.admit(&order).await;

    chain.set_balance(token_a, maker(), 3 * 600).await;
    expect_agreed(&chain, &relayer, &order, 600).await;
    chain
        .set_balance(zrx, maker(), 100 << (MAX_NESTING - 1))
        .await;
    expect_agreed(&chain, &relayer, &order, 100).await;

    let too_deep = relayer
        .submit(&selling(&chain, bundle(&chain, &[(1, asset)]).await, 1))
        .await
        .expect(400);
    assert_eq!(too_deep.refusals()[0].0, "makerAssetData");

    chain.try_fill(&order, 101).await.unwrap_err();
    chain.fill(&order, 100).await;
}

#[tokio::test]
async fn unlike_devutils_repeated_parts_of_a_bundle_share_one_balance() {
    let (chain, relayer) = start().await;
    let part = (1, erc20(chain.contracts.token_a));
    let order = selling(&chain, bundle(&chain, &[part.clone(), part]).await, 1000);
    chain
        .set_balance(chain.contracts.token_a, maker(), 1000)
        .await;
    relayer.admit(&order).await;

    assert_eq!(chain.order_status(&order).await.fillable, u(1000));
    expect_fillable(&relayer, &order, 500).await;
    chain.try_fill(&order, 501).await.unwrap_err();
    chain.fill(&order, 500).await;
}

#[tokio::test]
async fn unlike_devutils_one_empty_part_empties_a_bundle() {
    let (chain, relayer) = start().await;
    let parts = [chain.contracts.token_a, chain.contracts.zrx].map(|token| (1, erc20(token)));
    let order = selling(&chain, bundle(&chain, &parts).await, 1000);
    relayer.admit(&order).await;
    chain.set_balance(chain.contracts.token_a, maker(), 0).await;

    assert_eq!(chain.order_status(&order).await.fillable, u(1000));
    expect_fillable(&relayer, &order, 0).await;
    chain.try_fill(&order, 1).await.unwrap_err();
}

#[tokio::test]
async fn unlike_devutils_a_static_call_is_followed_alone_and_in_a_bundle() {
    let (chain, relayer) = start().await;
    let switch = chain.deploy("Switch", json!([])).await;
    let call = chain.encode("isOn()", json!([])).await;
    let expected = keccak256(u(1).to_be_bytes::<32>());
    let condition = chain
        .encode(
            "StaticCall(address,bytes,bytes32)",
            json!([switch, call, expected]),
        )
        .await;
    let bundled = bundle(
        &chain,
        &[(1, erc20(chain.contracts.token_a)), (1, condition.clone())],
    )
    .await;
    let orders = [condition, bundled].map(|asset| selling(&chain, asset, 1000));
    for order in &orders {
        relayer.admit(order).await;
    }

    for (is_on, fillable) in [(false, 0), (true, 1000)] {
        chain
            .send(maker(), switch, "set(bool)", json!([is_on]))
            .await;
        for order in &orders {
            expect_fillable(&relayer, order, fillable).await;
            assert_eq!(chain.try_fill(order, 1000).await.is_ok(), is_on);
        }
    }
}
