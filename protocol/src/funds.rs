//! How much of an order settles with the maker's funds, and what stands in the way of more.

use alloy_primitives::{Address, U256, U512};

use crate::{
    Dependencies, LimitingFactor, MarketDependencies, Order, Payment, QueryKind, Receipt, Rules,
    StateQuery, holding::Holding, pattern::FeeHolding,
};

/// What keeps an order from being wholly fillable.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Obstacle<'a> {
    /// The maker has, or the proxy can move, less than the rest of the order takes.
    Funds {
        limit: LimitingFactor,
        token: Address,
        spender: Address,
        held: U256,
        needed: U256,
    },
    /// The token does not move as little as a fill would send.
    TooLittle {
        token: Address,
        spender: Address,
        least: U256,
    },
    /// The token moves only to those whom it knows, and the order names no taker.
    MembersOnly { token: Address, spender: Address },
    /// A receipt or a condition that does not hold.
    Gate(&'a StateQuery),
    /// Rounding, overflow, or a part of an indivisible asset.
    Arithmetic,
}

impl Obstacle<'_> {
    pub fn limit(&self) -> LimitingFactor {
        match self {
            Self::Funds { limit, .. } => *limit,
            Self::Gate(StateQuery {
                question: QueryKind::StaticCall { .. },
                ..
            }) => LimitingFactor::Condition,
            Self::TooLittle { .. } | Self::MembersOnly { .. } | Self::Gate(_) => {
                LimitingFactor::Transfer
            }
            Self::Arithmetic => LimitingFactor::Rounding,
        }
    }
}

/// A balance or an allowance that a fill draws on.
struct Draw<'a> {
    holding: &'a Holding,
    limit: LimitingFactor,
    held: U256,
    least: U256,
    /// Units taken for each unit of the maker asset.
    per_sold: U256,
    /// Units taken for each unit of the maker fee.
    per_fee: U256,
    /// Units that come in, before the fee is taken, for each unit of the taker asset.
    per_bought: U256,
}

impl Draw<'_> {
    fn cost(&self, taker_amount: U256, payment: Payment) -> U512 {
        let sold: U512 = payment.maker_amount.widening_mul(self.per_sold);
        let fee: U512 = payment.maker_fee.widening_mul(self.per_fee);
        sold.saturating_add(fee)
            .saturating_sub(taker_amount.widening_mul(self.per_bought))
    }

    /// The funds pay for the share of the order that they are of the cost of all of it. Saturated.
    fn covered_taker_amount(&self, order: &Order) -> U256 {
        let (funds, cost) = if !self.per_fee.is_zero() {
            let whole = Payment {
                maker_amount: order.maker_amount,
                maker_fee: order.maker_fee_due(),
            };
            (self.held, self.cost(order.taker_amount, whole))
        } else if order.spec().spends_the_last_unit() && !self.held.is_zero() {
            return order.most_paying(self.held / self.per_sold);
        } else {
            (self.held / self.per_sold, U512::from(order.maker_amount))
        };
        let scaled: U512 = funds.widening_mul(order.taker_amount);
        scaled
            .checked_div(cost)
            .map_or(U256::MAX, |amount| amount.saturating_to())
    }

    fn sends_too_little(&self, payment: Payment) -> bool {
        let (amount, units) = if self.per_fee.is_zero() {
            (payment.maker_amount, self.per_sold)
        } else {
            (payment.maker_fee, self.per_fee)
        };
        (U256::ONE..self.least).contains(&amount.saturating_mul(units))
    }
}

impl Dependencies {
    /// The taker amount that the maker's funds cover in proportion, saturated. The Exchange may refuse that amount.
    pub fn covered_taker_amount(
        &self,
        order: &Order,
        answer: &impl Fn(&StateQuery) -> U256,
    ) -> U256 {
        match self.draws(order, answer) {
            Ok(draws) => draws
                .iter()
                .map(|draw| draw.covered_taker_amount(order))
                .fold(U256::MAX, U256::min),
            Err(_) => U256::ZERO,
        }
    }

    /// How much of `remaining` one fill can take, and if that is not all of it, why.
    pub fn max_fill(
        &self,
        order: &Order,
        remaining: U256,
        answer: &impl Fn(&StateQuery) -> U256,
    ) -> MaxFill<'_> {
        let (amount, obstacle) = self.amount_and_obstacle(order, remaining, answer);
        MaxFill { amount, obstacle }
    }

    fn amount_and_obstacle(
        &self,
        order: &Order,
        remaining: U256,
        answer: &impl Fn(&StateQuery) -> U256,
    ) -> (U256, Option<Obstacle<'_>>) {
        if self.pattern.rules == Rules::Inferred {
            return (
                remaining.min(self.covered_taker_amount(order, answer)),
                None,
            );
        }
        let draws = match self.draws(order, answer) {
            Ok(draws) => draws,
            Err(obstacle) => return (U256::ZERO, Some(obstacle)),
        };
        // What is left of a v1 order can be so little that its fee rounds to nothing.
        let is_drawn_on = |draw: &&Draw| {
            !draw.held.is_zero() || !draw.cost(remaining, order.payment(remaining)).is_zero()
        };
        let caps = draws
            .iter()
            .filter(is_drawn_on)
            .map(|draw| (draw.covered_taker_amount(order), draw));
        let scarcest = caps
            .min_by_key(|(covered, _)| *covered)
            .filter(|(covered, _)| *covered < remaining);

        let most = remaining.min(self.largest_fill(order));
        let mut amount =
            order.largest_accepted(scarcest.map_or(most, |(covered, _)| covered.min(most)));
        if amount.is_zero() && scarcest.is_some_and(|(_, draw)| !draw.held.is_zero()) {
            amount = largest_paid_by_rounding_down(order, most, &draws);
        }
        if let Some(obstacle) = self.too_little(order, amount, &draws, answer) {
            return (U256::ZERO, Some(obstacle));
        }
        let obstacle = match scarcest {
            _ if amount == remaining => None,
            Some((
                _,
                draw @ &Draw {
                    holding,
                    limit,
                    held,
                    ..
                },
            )) => {
                let needed = draw
                    .cost(remaining, order.payment(remaining))
                    .saturating_to();
                Some(Obstacle::Funds {
                    limit,
                    token: holding.token,
                    spender: holding.spender,
                    held,
                    needed,
                })
            }
            None => Some(Obstacle::Arithmetic),
        };
        (amount, obstacle)
    }

    fn largest_fill(&self, order: &Order) -> U256 {
        let Some(&[of_asset, of_fee]) = self.pattern.largest_transfers.as_deref() else {
            return U256::MAX;
        };
        of_asset.min(order.per_taker_unit(order.taker_fee_due()).most_for(of_fee))
    }

    /// A token that would not move as little as a fill of `amount` sends.
    fn too_little(
        &self,
        order: &Order,
        amount: U256,
        draws: &[Draw],
        answer: &impl Fn(&StateQuery) -> U256,
    ) -> Option<Obstacle<'_>> {
        let mut with_a_least = draws.iter().filter(|draw| draw.least > U256::ONE);
        if let Some(Draw { holding, least, .. }) =
            with_a_least.find(|draw| draw.sends_too_little(order.payment(amount)))
        {
            return Some(Obstacle::TooLittle {
                token: holding.token,
                spender: holding.spender,
                least: *least,
            });
        }
        // v4 sends a fee that has rounded to nothing all the same.
        let fee_receipts = self
            .pattern
            .gates
            .iter()
            .rev()
            .take(self.pattern.taker_fee_receipts.into());
        match fee_receipts
            .map(|gate| gate.probe(self.maker))
            .find(|receipt| Receipt::from(answer(receipt)).refuses_only_nothing())?
        {
            StateQuery {
                contract: token,
                question: QueryKind::Receipt { spender, .. },
            } if !amount.is_zero() && order.taker_fee_paid(amount).is_zero() => {
                Some(Obstacle::TooLittle {
                    token,
                    spender,
                    least: U256::ONE,
                })
            }
            _ => None,
        }
    }

    fn closed_gate(&self, answer: &impl Fn(&StateQuery) -> U256) -> Option<&StateQuery> {
        let MarketDependencies { sold, gates, .. } = &*self.pattern;
        let mut all = sold
            .conditions
            .iter()
            .cloned()
            .chain(gates.iter().map(|gate| gate.probe(self.maker)));
        self.as_reference(&all.find(|gate| answer(gate).is_zero())?)
    }

    fn as_reference(&self, probe: &StateQuery) -> Option<&StateQuery> {
        self.cached_queries().find(|own| *own == probe)
    }

    /// Fails when no funds would help.
    fn draws(
        &self,
        order: &Order,
        answer: &impl Fn(&StateQuery) -> U256,
    ) -> Result<Vec<Draw<'_>>, Obstacle<'_>> {
        if let Some(gate) = self.closed_gate(answer) {
            return Err(Obstacle::Gate(gate));
        }
        let MarketDependencies { sold, fee, .. } = &*self.pattern;
        let mut draws = Vec::with_capacity(sold.holdings.len() + 2 * fee.len());
        let none = U256::ZERO;
        for (holding, units) in &sold.holdings {
            let funds = holding.funds(self.maker, answer);
            if funds.movable.to_members_only && order.taker.is_zero() {
                return Err(Obstacle::MembersOnly {
                    token: holding.token,
                    spender: holding.spender,
                });
            }
            let (held, limit) = funds.transferable();
            let least = U256::from(funds.movable.least);
            draws.push(Draw {
                holding,
                limit,
                held,
                least,
                per_sold: *units,
                per_fee: none,
                per_bought: none,
            });
        }
        for FeeHolding {
            holding,
            units,
            units_bought,
        } in fee
        {
            let funds = holding.funds(self.maker, answer);
            let least = U256::from(funds.movable.least);
            let per_sold = sold.units_of(holding);
            // The fee is taken last, so what the order buys can pay it. That does not raise the allowance.
            for ((held, limit), per_bought) in
                [(funds.balance, *units_bought), (funds.allowance, none)]
            {
                draws.push(Draw {
                    holding,
                    limit: limit.of_fee(),
                    held,
                    least,
                    per_sold,
                    per_fee: *units,
                    per_bought,
                });
            }
        }
        Ok(draws)
    }

    /// What filling `taker_amount` of the order takes off each probe's answer, for counting shared funds once.
    /// [`StateQuery::after_spending`] applies it. An ERC721 token loses its owner altogether.
    pub fn spent_by(&self, order: &Order, taker_amount: U256) -> Vec<(StateQuery, U256)> {
        let Payment {
            maker_amount,
            maker_fee,
        } = order.payment(taker_amount);
        let MarketDependencies { sold, fee, .. } = &*self.pattern;
        let sold = sold
            .holdings
            .iter()
            .map(|(holding, units)| (holding, maker_amount.saturating_mul(*units), U256::ZERO));
        let fee = fee.iter().map(
            |FeeHolding {
                 holding,
                 units,
                 units_bought,
             }| {
                (
                    holding,
                    maker_fee.saturating_mul(*units),
                    taker_amount.saturating_mul(*units_bought),
                )
            },
        );
        let mut spending = Vec::new();
        for (holding, spent, bought) in sold.chain(fee) {
            spending.extend(
                holding
                    .probes(self.maker)
                    .filter_map(|probe| match probe.question {
                        QueryKind::Balance { .. } => Some((probe, spent.saturating_sub(bought))),
                        QueryKind::Allowance { .. }
                        | QueryKind::BalanceOfId { .. }
                        | QueryKind::Transfer { .. }
                        | QueryKind::TransferTo { .. } => Some((probe, spent)),
                        QueryKind::OwnerOf { .. } => Some((probe, U256::MAX)),
                        _ => None,
                    }),
            );
        }
        spending
    }

    /// The same with references, as [`Dependencies::probes`] gives them.
    pub fn spending(&self, order: &Order, taker_amount: U256) -> Vec<(&StateQuery, U256)> {
        let spending = self.spent_by(order, taker_amount).into_iter();
        spending
            .filter_map(|(probe, spent)| Some((self.as_reference(&probe)?, spent)))
            .collect()
    }
}

/// A fill's payments are rounded down, so funds can cover a little more than their share of the order.
fn largest_paid_by_rounding_down(order: &Order, most: U256, draws: &[Draw]) -> U256 {
    let is_funded = |amount: U256| {
        let payment = order.payment(amount);
        draws
            .iter()
            .all(|draw| draw.cost(amount, payment) <= U512::from(draw.held))
    };
    let mut low = U256::ZERO;
    let mut high = most;
    while low < high {
        let middle = high - (high - low) / U256::from(2);
        if is_funded(middle) {
            low = middle
        } else {
            high = middle - U256::ONE
        }
    }
    Some(order.largest_accepted(low))
        .filter(|amount| is_funded(*amount))
        .unwrap_or_default()
}

/// The most that one fill can take of an order.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct MaxFill<'a> {
    /// The taker amount.
    pub amount: U256,
    /// Why `amount` is less than what remains of the order, if it is.
    pub obstacle: Option<Obstacle<'a>>,
}
