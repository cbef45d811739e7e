//! Random orders and trades among a few makers who are short of funds.

use fastrand::Rng;
use serde_json::json;
use sra_protocol::{Address, Order, State, U256, Version};

use super::{Tally, compare::any_part_settles, real_tokens::RealTokens, weighted};
use crate::harness::{
    Chain, Node, OrderExt, Relayer, admitted_status, erc20, erc721, now_seconds, taker, trader, u,
};

const MAKERS: usize = 4;
const MAX_AMOUNT: u128 = 1_000_000_000;
/// Chain time moves in leaps, and orders expire between them, where neither clock's drift matters.
const LEAP_SECONDS: u64 = 10_000;
/// Finished orders pile up, so trades favour the newest.
const RECENT_ORDERS: usize = 15;
/// From tests/chain/contracts/Habits.sol. The first two can pause and freeze.
const HABITS: [&str; 8] = [
    "Guarded",
    "RevertsOnZero",
    "Rebasing",
    "LongGetters",
    "MissingReturn",
    "LongTransferAnswer",
    "PercentFee",
    "NoRevert",
];
const ERC1155_ID: U256 = U256::from_limbs([0, 0, 1, 0]);

#[derive(Debug, Clone, Copy)]
enum Trade {
    Fill,
    Match,
    Cancel,
    CancelUpTo,
    Transfer,
    Approve,
    Wrap,
    MoveCollectibles,
    ApproveCollectibles,
    ApproveValidator,
    Delegate,
    Pause,
    Freeze,
    Rebase,
    RealToken,
    Leap,
}

/// A leap mines a block of its own, so it comes last, where a busy block leaves it out.
const TRADE_WEIGHTS: [(Trade, u32); 16] = [
    (Trade::Fill, 34),
    (Trade::Match, 8),
    (Trade::Cancel, 12),
    (Trade::CancelUpTo, 2),
    (Trade::Transfer, 20),
    (Trade::Approve, 10),
    (Trade::Wrap, 4),
    (Trade::MoveCollectibles, 5),
    (Trade::ApproveCollectibles, 3),
    (Trade::ApproveValidator, 4),
    (Trade::Delegate, 3),
    (Trade::Pause, 4),
    (Trade::Freeze, 5),
    (Trade::Rebase, 3),
    (Trade::RealToken, 22),
    (Trade::Leap, 5),
];

/// Signs v4 orders for every maker.
fn delegate() -> Address {
    trader(MAKERS + 1)
}

pub struct Market {
    pub chain: Chain,
    pub rng: Rng,
    /// Every order that the relayer has admitted.
    pub orders: Vec<Order>,
    pub tally: Tally,
    validator: Address,
    /// Accepts any signature while gas is free. Every maker has approved it.
    pub trap_validator: Address,
    /// One for each of `HABITS`, and then one whose funds move under another contract's logs.
    odd_tokens: Vec<Address>,
    real_tokens: RealTokens,
    opened_at: u64,
}

impl Market {
    pub async fn open(chain: Chain, seed: u64) -> Self {
        let validator = chain.deploy("Switch", json!([])).await;
        let trap_validator = chain.deploy("FreeGasValidator", json!([])).await;
        let rng = Rng::with_seed(seed);
        let mut odd_tokens = Vec::new();
        for name in HABITS {
            odd_tokens.push(chain.deploy(name, json!([])).await);
        }
        odd_tokens.push(
            chain
                .deploy("Facade", json!([chain.deploy("Ledger", json!([])).await]))
                .await,
        );
        let provide = async || {
            for (token, holder) in odd_tokens
                .iter()
                .flat_map(|token| (0..MAKERS).map(trader).map(move |maker| (token, maker)))
            {
                chain.provide(*token, holder, MAX_AMOUNT / 2).await;
            }
            for (token, holder) in odd_tokens
                .iter()
                .flat_map(|token| [(token, taker()), (token, chain.contracts.owner)])
            {
                chain.provide(*token, holder, 1_000_000 * MAX_AMOUNT).await;
            }
        };
        chain.in_one_block(provide).await;
        let real_tokens = RealTokens::deploy(&chain).await;
        for maker in (0..MAKERS).map(trader) {
            real_tokens.provide(&chain, maker, MAX_AMOUNT / 2).await;
        }
        for holder in [taker(), chain.contracts.owner] {
            real_tokens
                .provide(&chain, holder, 1_000_000 * MAX_AMOUNT)
                .await;
        }
        real_tokens
            .start_interest(&chain, chain.contracts.owner, 500_000 * MAX_AMOUNT)
            .await;
        let orders = Vec::new();
        let tally = Tally::new();
        let opened_at = now_seconds();
        let market = Self {
            chain,
            rng,
            orders,
            tally,
            validator,
            trap_validator,
            odd_tokens,
            real_tokens,
            opened_at,
        };
        // The contracts' owner is the other side of every transfer.
        market
            .chain
            .wrap_ether(market.chain.contracts.owner, 1_000_000 * MAX_AMOUNT)
            .await;
        for (id, maker) in (0..).zip((0..MAKERS).map(trader)) {
            for token in market.plain_tokens() {
                market.chain.set_balance(token, maker, MAX_AMOUNT).await;
            }
            market.chain.mint_erc721(maker, id).await;
            market
                .chain
                .mint_erc1155(maker, ERC1155_ID, MAX_AMOUNT)
                .await;
            market.chain.approve_validator(maker, validator, true).await;
            market
                .chain
                .approve_validator(maker, trap_validator, true)
                .await;
            market.chain.delegate(maker, delegate(), true).await;
        }
        market
    }

    pub fn count(&mut self, event: String) {
        *self.tally.entry(event).or_default() += 1;
    }

    /// Posts a new order, sometimes filled beforehand. What is refused must not settle; the next comparison sees to the rest.
    pub async fn post(&mut self, relayer: &Relayer) {
        let order = self.new_order().await;
        if self.rng.u8(..8) == 0 {
            self.fill(&order).await;
        }
        let status = self.chain.order_status(&order).await;
        let reply = relayer.submit(&order).await;
        let is_fillable = reply.status == admitted_status(&order);
        if !is_fillable {
            assert_eq!(reply.status, 400, "{order:?} {reply:?}");
            // Admission checks a signature even where the Exchange no longer does.
            let is_for_funds = reply.refusals()[0].1 != 1005
                && [State::Fillable, State::Unfunded].contains(&status.state);
            let settles = is_for_funds && any_part_settles(&self.chain, &order, status).await;
            assert!(!settles, "{order:?} {status:?} {reply:?}");
        }
        self.count(if is_fillable { "Admitted" } else { "Refused" }.into());
        self.orders.extend(is_fillable.then_some(order));
    }

    pub async fn busy_block(&mut self) {
        let node = Node::clone(&self.chain);
        node.in_one_block(async || {
            for _ in 0..self.rng.u8(2..8) {
                let trade = weighted(&mut self.rng, &TRADE_WEIGHTS[..TRADE_WEIGHTS.len() - 1]);
                self.make(trade).await;
            }
        })
        .await;
    }

    pub async fn trade(&mut self) {
        let trade = weighted(&mut self.rng, &TRADE_WEIGHTS);
        let outcome = if self.make(trade).await {
            format!("{trade:?}")
        } else {
            "Reverted".into()
        };
        self.count(outcome);
    }

    /// Whether the transaction succeeded. Many revert, as on a real chain.
    async fn make(&mut self, trade: Trade) -> bool {
        let contracts = self.chain.contracts;
        let maker = self.any_maker();
        let other = self.any_maker();
        let token = self.any_token();
        let amount = self.any_funds();
        let id = self.rng.usize(..MAKERS);
        let usually = self.rng.u8(..3) > 0;
        let (from, to, function, args) = match trade {
            Trade::Fill | Trade::Match | Trade::Cancel | Trade::CancelUpTo => {
                return self.act_on_an_order(trade).await;
            }
            Trade::RealToken => {
                let action = self
                    .real_tokens
                    .act(&self.chain, &mut self.rng, maker, amount)
                    .await;
                return action.map(|action| self.count(action.into())).is_some();
            }
            Trade::Leap => {
                self.chain.advance_time(LEAP_SECONDS).await;
                return true;
            }
            Trade::Transfer if usually => (
                contracts.owner,
                token,
                "transfer(address,uint256)",
                json!([maker, u(amount)]),
            ),
            Trade::Transfer => {
                let held = self.chain.balance(token, maker).await;
                (
                    maker,
                    token,
                    "transfer(address,uint256)",
                    json!([contracts.owner, held.saturating_sub(u(amount / 4))]),
                )
            }
            Trade::Approve => {
                let proxy = self.rng.choice(contracts.erc20_spenders()).unwrap();
                (
                    maker,
                    token,
                    "approve(address,uint256)",
                    json!([proxy, if usually { u(amount) } else { U256::MAX }]),
                )
            }
            Trade::Wrap if usually => {
                self.chain.wrap_ether(maker, amount).await;
                return true;
            }
            Trade::Wrap => (
                maker,
                contracts.weth,
                "withdraw(uint256)",
                json!([u(amount)]),
            ),
            Trade::MoveCollectibles if usually => {
                let owner = self.owner_of(id).await;
                (
                    owner,
                    contracts.erc721,
                    "transferFrom(address,address,uint256)",
                    json!([owner, other, id]),
                )
            }
            Trade::MoveCollectibles => {
                let function = "safeTransferFrom(address,address,uint256,uint256,bytes)";
                (
                    maker,
                    contracts.erc1155,
                    function,
                    json!([maker, other, ERC1155_ID, u(amount), "0x"]),
                )
            }
            Trade::ApproveCollectibles if usually => {
                let choices = [
                    (contracts.erc721, contracts.erc721_proxy),
                    (contracts.erc1155, contracts.erc1155_proxy),
                ];
                let (token, proxy) = self.rng.choice(choices).unwrap();
                (
                    maker,
                    token,
                    "setApprovalForAll(address,bool)",
                    json!([proxy, self.rng.bool()]),
                )
            }
            Trade::ApproveCollectibles => {
                let spender = self.rng.choice([contracts.erc721_proxy, other]).unwrap();
                (
                    self.owner_of(id).await,
                    contracts.erc721,
                    "approve(address,uint256)",
                    json!([spender, id]),
                )
            }
            Trade::Pause => (
                maker,
                self.odd_tokens[id % 2],
                "setPaused(bool)",
                json!([!usually]),
            ),
            Trade::Freeze => (
                maker,
                self.odd_tokens[id % 2],
                "setFrozen(address,bool)",
                json!([other, self.rng.bool()]),
            ),
            Trade::Rebase => (
                maker,
                self.odd_tokens[2],
                "rebase(uint256)",
                json!([self.rng.u8(1..9)]),
            ),
            Trade::ApproveValidator => {
                let function = "setSignatureValidatorApproval(address,bool)";
                let exchange = if usually {
                    contracts.exchange
                } else {
                    contracts.exchange_v3
                };
                (
                    maker,
                    exchange,
                    function,
                    json!([self.validator, self.rng.bool()]),
                )
            }
            Trade::Delegate => {
                let function = "registerAllowedOrderSigner(address,bool)";
                (
                    maker,
                    contracts.exchange_proxy,
                    function,
                    json!([delegate(), self.rng.bool()]),
                )
            }
        };
        self.chain.try_send(from, to, function, args).await.is_ok()
    }

    async fn act_on_an_order(&mut self, trade: Trade) -> bool {
        let recent = &self.orders[self.orders.len().saturating_sub(RECENT_ORDERS)..];
        let Some(order) = self.rng.choice(recent).cloned() else {
            return false;
        };
        match (trade, order.version) {
            (Trade::Match, Version::V2 | Version::V3) => {
                let maker_asset = order.taker_asset.clone();
                let taker_asset = order.maker_asset.clone();
                let part = u(self.rng.u128(1..4));
                let maker_amount = order.taker_amount / part + u(1);
                let taker_amount = order.maker_amount / part;
                let mirror = Order {
                    maker_asset,
                    taker_asset,
                    maker_amount,
                    taker_amount,
                    ..order.clone()
                };
                let mirror = Order {
                    maker: self.any_maker(),
                    ..mirror
                }
                .signed();
                let (left, right) = if self.rng.bool() {
                    (&order, &mirror)
                } else {
                    (&mirror, &order)
                };
                self.chain.try_match(left, right).await.is_ok()
            }
            (Trade::CancelUpTo, version) if version > Version::V1 => {
                self.chain.try_cancel_up_to(&order).await.is_ok()
            }
            (Trade::Cancel | Trade::CancelUpTo, Version::V1) if self.rng.bool() => {
                let amount = self.rng.u128(1..MAX_AMOUNT / 2);
                self.chain.cancel_part(&order, amount).await;
                true
            }
            (Trade::Cancel | Trade::CancelUpTo, _) => self.chain.try_cancel(&order).await.is_ok(),
            _ => self.fill(&order).await,
        }
    }

    async fn fill(&mut self, order: &Order) -> bool {
        let whole: u128 = order.taker_amount.to();
        let amount = if self.rng.u8(..3) == 0 {
            whole
        } else {
            self.rng.u128(1..=whole.div_ceil(2))
        };
        self.chain.try_fill(order, amount).await.is_ok()
    }

    async fn new_order(&mut self) -> Order {
        let contracts = self.chain.contracts;
        let sold = self.any_token();
        let bought = std::iter::repeat_with(|| self.any_token())
            .find(|token| *token != sold)
            .unwrap();
        let leaps = (self
            .chain
            .head()
            .await
            .timestamp
            .saturating_sub(self.opened_at)
            + LEAP_SECONDS / 4)
            / LEAP_SECONDS;
        let has_fee = self.rng.bool();
        let maker = self.any_maker();
        // Often on the same side of a book as a recent order, so that quotes have a choice.
        let rival = self
            .orders
            .iter()
            .rev()
            .take(3)
            .find(|order| order.maker_asset.len() == erc20(sold).len())
            .cloned();
        let rival = rival.filter(|_| self.rng.u8(..5) < 2);
        let sold = rival.as_ref().map_or(sold, Order::maker_token);
        let bought = rival.as_ref().map_or(bought, Order::taker_token);
        let order = Order {
            maker_asset: erc20(sold),
            taker_asset: erc20(bought),
            maker_amount: self.any_size(),
            taker_amount: self.any_size(),
            maker_fee: if has_fee { self.any_size() } else { U256::ZERO },
            taker_fee: if self.rng.u8(..4) == 0 {
                self.any_size()
            } else {
                U256::ZERO
            },
            taker: if self.rng.u8(..6) == 0 {
                taker()
            } else {
                Address::ZERO
            },
            fee_recipient: self.rng.choice([Address::ZERO, trader(MAKERS)]).unwrap(),
            expiration: U256::from(
                self.opened_at + (leaps + self.rng.u64(..5)) * LEAP_SECONDS + LEAP_SECONDS / 2,
            ),
            ..self.chain.unsigned_order(maker)
        };
        let version = rival.map_or(Version::ALL[self.rng.usize(..4)], |rival| rival.version);
        let order = self.chain.in_version(version, order);
        let order = if version == Version::V3 {
            self.with_any_fee_assets(order).await
        } else {
            order
        };
        match (version, self.rng.u8(..12)) {
            (Version::V1, _) | (_, 7..) => order.signed(),
            (_, 0) => order.eth_signed(),
            (Version::V4, 1..=4) => order.signed_by(delegate()),
            (Version::V4, _) => order.signed(),
            (_, 1 | 2) => order.validated_by(self.validator),
            (Version::V2, 3) => Order {
                exchange: contracts.exchange_20,
                ..order
            }
            .signed(),
            (_, 4 | 5) => {
                let id = self.rng.usize(..MAKERS);
                let maker_asset = erc721(contracts.erc721, id as u128);
                match self.owner_of(id).await {
                    // The Exchange skips a transfer to oneself, so the taker could fill its own order with no funds.
                    owner if owner == taker() => order.signed(),
                    maker => Order {
                        maker,
                        maker_asset,
                        maker_amount: u(1),
                        ..order
                    }
                    .signed(),
                }
            }
            _ => Order {
                maker_asset: self.chain.erc1155_data(&[(ERC1155_ID, 1)]).await,
                ..order
            }
            .signed(),
        }
    }

    /// Often the asset that is sold or bought, which makes the funds hardest to count.
    async fn with_any_fee_assets(&mut self, order: Order) -> Order {
        let choices = [
            order.maker_asset.clone(),
            order.taker_asset.clone(),
            erc20(self.any_token()),
            self.chain.erc1155_data(&[(ERC1155_ID, 1)]).await,
        ];
        let maker_fee_asset = &choices[self.rng.usize(..4)];
        let taker_fee_asset = &choices[self.rng.usize(..3)];
        order.with_fee_assets(maker_fee_asset, taker_fee_asset)
    }

    async fn owner_of(&self, id: usize) -> Address {
        let owner = self
            .chain
            .call(
                self.chain.contracts.erc721,
                "ownerOf(uint256) returns (address)",
                json!([id]),
            )
            .await;
        owner.as_str().unwrap().parse().unwrap()
    }

    /// The others keep a share of each transfer, or round it.
    pub fn moves_what_it_is_told(&self, token: Address) -> bool {
        !self.real_tokens.pays_interest(token)
            && HABITS
                .iter()
                .zip(&self.odd_tokens)
                .all(|(habit, odd)| *odd != token || !["Rebasing", "PercentFee"].contains(habit))
    }

    fn plain_tokens(&self) -> [Address; 3] {
        [
            self.chain.contracts.token_a,
            self.chain.contracts.zrx,
            self.chain.contracts.weth,
        ]
    }

    fn any_token(&mut self) -> Address {
        let plain = self.plain_tokens();
        let real = self.real_tokens.all();
        let kind =
            [&plain[..], &self.odd_tokens[..3], &self.odd_tokens, &real][self.rng.usize(..4)];
        *self.rng.choice(kind).unwrap()
    }

    /// Small amounts make prices and fees that most fills round by too much.
    fn any_size(&mut self) -> U256 {
        u(match self.rng.u8(..8) {
            0 => self.rng.u128(1..40),
            1 => self.rng.u128(1..5_000),
            _ => self.rng.u128(MAX_AMOUNT / 100..MAX_AMOUNT),
        })
    }

    fn any_maker(&mut self) -> Address {
        trader(self.rng.usize(..MAKERS))
    }

    fn any_funds(&mut self) -> u128 {
        if self.rng.u8(..4) == 0 {
            0
        } else {
            self.rng.u128(..2 * MAX_AMOUNT)
        }
    }
}
