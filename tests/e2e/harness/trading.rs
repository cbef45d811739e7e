//! What traders do on the chain, and what the contracts then say. Each action returns its transaction's hash.

use serde_json::{Value, json};
use sra_protocol::{Address, B256, Bytes, Order, OrderStatus, U256, Version};

use super::{Chain, OrderExt, driver::ask, taker, u};

impl Chain {
    /// Fills up to `amount` of the taker asset. In v1, filling a finished order succeeds and does nothing.
    pub async fn try_fill(&self, order: &Order, amount: u128) -> Result<B256, String> {
        self.transact("fill", json!([taker(), order.wire(), u(amount)]))
            .await
    }

    pub async fn fill(&self, order: &Order, amount: u128) -> B256 {
        self.try_fill(order, amount).await.expect("the fill")
    }

    /// For each fill, whether it would take exactly that amount at the head, and pay something.
    pub async fn settle(&self, fills: &[(&Order, U256)]) -> Vec<bool> {
        let fills = Vec::from_iter(
            fills
                .iter()
                .map(|(order, amount)| json!([order.wire(), amount.to_string()])),
        );
        ask("settle", json!([self.url, taker(), fills])).await
    }

    pub async fn settles(&self, order: &Order, amount: u128) -> bool {
        self.settle(&[(order, u(amount))]).await[0]
    }

    /// Mints a token of tests/chain/contracts/Habits.sol, and approves every spender of ERC20 tokens.
    pub async fn provide(&self, token: Address, holder: Address, amount: u128) {
        self.send(
            holder,
            token,
            "mint(address,uint256)",
            json!([holder, u(amount)]),
        )
        .await;
        for spender in self.contracts.erc20_spenders() {
            self.approve(token, holder, spender, U256::MAX).await;
        }
    }

    /// A token that `makers` hold 10^24 of, and have approved.
    pub async fn crowd_token(&self, makers: &[Address]) -> Address {
        let token = self.deploy("Crowd", json!([])).await;
        for makers in makers.chunks(200) {
            for spender in [self.contracts.erc20_proxy, self.contracts.exchange_proxy] {
                let args = json!([makers, spender, u(10u128.pow(24))]);
                self.send(
                    self.contracts.owner,
                    token,
                    "fund(address[],address,uint256)",
                    args,
                )
                .await;
            }
        }
        token
    }

    pub async fn try_match(&self, left: &Order, right: &Order) -> Result<B256, String> {
        self.transact("match", json!([taker(), left.wire(), right.wire()]))
            .await
    }

    pub async fn try_cancel(&self, order: &Order) -> Result<B256, String> {
        self.transact("cancel", json!([order.wire()])).await
    }

    pub async fn cancel(&self, order: &Order) -> B256 {
        self.try_cancel(order).await.expect("the cancel")
    }

    /// Only v1 can cancel a part.
    pub async fn cancel_part(&self, order: &Order, amount: u128) -> B256 {
        self.transact("cancel", json!([order.wire(), u(amount)]))
            .await
            .expect("the cancel")
    }

    /// Cancels the order, and its maker's other orders with a lower salt: in v4, those of its pair.
    pub async fn try_cancel_up_to(&self, order: &Order) -> Result<B256, String> {
        let sold = order.maker_token();
        let bought = order.taker_token();
        let next_salt = order.salt + U256::ONE;
        let (function, args) = match order.version {
            Version::V4 => (
                "cancelPairLimitOrders(address,address,uint256)",
                json!([sold, bought, next_salt]),
            ),
            _ => ("cancelOrdersUpTo(uint256)", json!([order.salt])),
        };
        self.try_send(order.maker, order.exchange, function, args)
            .await
    }

    pub async fn cancel_up_to(&self, order: &Order) -> B256 {
        self.try_cancel_up_to(order).await.expect("the cancel")
    }

    /// Lets `signer` sign the maker's v4 orders, or stops it.
    pub async fn delegate(&self, maker: Address, signer: Address, allowed: bool) -> B256 {
        let function = "registerAllowedOrderSigner(address,bool)";
        self.send(
            maker,
            self.contracts.exchange_proxy,
            function,
            json!([signer, allowed]),
        )
        .await
    }

    pub async fn transfer(&self, token: Address, from: Address, to: Address, amount: U256) -> B256 {
        self.send(
            from,
            token,
            "transfer(address,uint256)",
            json!([to, amount]),
        )
        .await
    }

    pub async fn approve(
        &self,
        token: Address,
        holder: Address,
        spender: Address,
        amount: U256,
    ) -> B256 {
        self.send(
            holder,
            token,
            "approve(address,uint256)",
            json!([spender, amount]),
        )
        .await
    }

    pub async fn balance(&self, token: Address, holder: Address) -> U256 {
        let balance = self
            .call(
                token,
                "balanceOf(address) returns (uint256)",
                json!([holder]),
            )
            .await;
        balance.as_str().unwrap().parse().unwrap()
    }

    /// Reaches the balance by one transfer to or from the contracts' owner.
    pub async fn set_balance(&self, token: Address, holder: Address, balance: u128) -> B256 {
        let held = self.balance(token, holder).await;
        let wanted = u(balance);
        let owner = self.contracts.owner;
        let (from, to) = if held > wanted {
            (holder, owner)
        } else {
            (owner, holder)
        };
        self.transfer(token, from, to, held.abs_diff(wanted)).await
    }

    /// Changes a balance of token A or B with no log.
    pub async fn set_balance_silently(
        &self,
        token: Address,
        holder: Address,
        balance: u128,
    ) -> B256 {
        let set = async |args| {
            self.send(
                self.contracts.owner,
                token,
                "setBalance(address,uint256)",
                args,
            )
            .await
        };
        // The dummy token starts with a total supply of 0, which a lower balance would underflow.
        set(json!([token, u(10u128.pow(27))])).await;
        set(json!([holder, u(balance)])).await
    }

    pub async fn wrap_ether(&self, holder: Address, amount: u128) -> B256 {
        let deposit = json!([{ "from": holder, "to": self.contracts.weth, "data": "0x", "value": u(amount) }]);
        self.transact("transact", deposit)
            .await
            .expect("the deposit")
    }

    pub async fn mint_erc1155(&self, holder: Address, id: U256, amount: u128) -> B256 {
        let owner = self.contracts.owner;
        let token = self.contracts.erc1155;
        self.send(
            owner,
            token,
            "createWithType(uint256,string)",
            json!([id, ""]),
        )
        .await;
        self.send(
            owner,
            token,
            "mintFungible(uint256,address[],uint256[])",
            json!([id, [holder], [u(amount)]]),
        )
        .await
    }

    /// Asset data for `(id, value)` pairs of the ERC1155 token.
    pub async fn erc1155_data(&self, items: &[(U256, u64)]) -> Bytes {
        let (ids, values): (Vec<_>, Vec<_>) = items.iter().copied().unzip();
        let args = json!([self.contracts.erc1155, ids, values, "0x"]);
        self.encode("ERC1155Assets(address,uint256[],uint256[],bytes)", args)
            .await
    }

    /// Lets the validator contract judge the maker's signatures on the 2.1 and v3 Exchanges, or stops it.
    pub async fn approve_validator(
        &self,
        maker: Address,
        validator: Address,
        approved: bool,
    ) -> B256 {
        let function = "setSignatureValidatorApproval(address,bool)";
        self.send(
            maker,
            self.contracts.exchange_v3,
            function,
            json!([validator, approved]),
        )
        .await;
        self.send(
            maker,
            self.contracts.exchange,
            function,
            json!([validator, approved]),
        )
        .await
    }

    pub async fn mint_erc721(&self, holder: Address, id: u128) -> B256 {
        self.send(
            self.contracts.owner,
            self.contracts.erc721,
            "mint(address,uint256)",
            json!([holder, u(id)]),
        )
        .await
    }

    /// A selector and ABI-encoded arguments. Asset data has this form, as in `MultiAsset(uint256[],bytes[])`.
    pub async fn encode(&self, function: &str, args: Value) -> Bytes {
        ask("encode", json!([function, args])).await
    }

    /// What `getOrderInfo` and DevUtils (in v1, tests/chain/contracts/V1Oracle.sol) say at the head.
    pub async fn order_statuses(&self, orders: &[Order]) -> Vec<OrderStatus> {
        ask(
            "orderStatuses",
            json!([self.url, orders.iter().map(Order::wire).collect::<Vec<_>>()]),
        )
        .await
    }

    pub async fn order_status(&self, order: &Order) -> OrderStatus {
        self.order_statuses(std::slice::from_ref(order)).await[0]
    }
}
