//! How much of an order settles with the maker's funds, and what stands in the way of more.
//!
//! Each of the maker's balances and allowances that a fill spends is a [`Draw`]. The scarcest draw
//! bounds the amount, which is then lowered until it passes the Exchange's rounding check.

use alloy_primitives::{Address, U256, U512};

use crate::{
    order::model::Order,
    query::{kind::QueryKind, receipt::Receipt, state_query::StateQuery},
    rules::Rules,
    status::{dependencies::Dependencies, draw::Draw, holding::Cap, order_status::LimitingFactor},
};

/// The most that one fill can take of an order.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct MaxFill<'a> {
    /// The taker amount.
    pub amount: U256,
    /// Why `amount` is less than what remains of the order. It is `None` if all of that can be
    /// filled, and always under [`Rules::Inferred`].
    pub obstacle: Option<Obstacle<'a>>,
}

impl<'a> MaxFill<'a> {
    fn blocked_by(obstacle: Obstacle<'a>) -> Self {
        Self {
            amount: U256::ZERO,
            obstacle: Some(obstacle),
        }
    }
}

/// What keeps an order from being wholly fillable, in enough detail to tell its maker.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Obstacle<'a> {
    /// The maker has, or the proxy can move, less than the rest of the order takes.
    Funds {
        /// Which of the maker's funds are short.
        limit: LimitingFactor,
        /// The token's contract.
        token: Address,
        /// The proxy that moves the token.
        spender: Address,
        /// How much the maker has, has approved, or can move.
        held: U256,
        /// How much the rest of the order takes.
        needed: U256,
    },
    /// The token does not move as little as a fill would send.
    TooLittle {
        /// The token's contract.
        token: Address,
        /// The proxy that moves the token.
        spender: Address,
        /// The least amount that the token moves.
        least: U256,
    },
    /// The token moves only to accounts that it knows, and the order names no taker.
    MembersOnly {
        /// The token's contract.
        token: Address,
        /// The proxy that moves the token.
        spender: Address,
    },
    /// This precondition does not hold: a recipient cannot be sent one of the tokens, or a
    /// StaticCall in one of the assets fails.
    Gate(&'a StateQuery),
    /// The Exchange refuses the rest for rounding, for overflow, or as a part of a collectible.
    Arithmetic,
}

impl Obstacle<'_> {
    /// Returns the name under which an order's status reports this obstacle.
    pub fn limit(&self) -> LimitingFactor {
        match self {
            Self::Funds { limit, .. } => *limit,
            Self::TooLittle { .. } | Self::MembersOnly { .. } => LimitingFactor::Transfer,
            Self::Gate(query) => match query.question {
                QueryKind::StaticCall { .. } => LimitingFactor::Condition,
                _ => LimitingFactor::Transfer,
            },
            Self::Arithmetic => LimitingFactor::Rounding,
        }
    }
}

impl Dependencies {
    /// Returns how much of the taker amount `remaining` one fill can take, and why not more.
    ///
    /// `value_of` gives the result of each of [`Dependencies::queries`].
    pub fn max_fill(
        &self,
        order: &Order,
        remaining: U256,
        value_of: &impl Fn(&StateQuery) -> U256,
    ) -> MaxFill<'_> {
        if self.market.rules == Rules::Inferred {
            return MaxFill {
                amount: remaining.min(self.covered_taker_amount(order, value_of)),
                obstacle: None,
            };
        }

        let draws = match self.draws(order, value_of) {
            Ok(draws) => draws,
            Err(obstacle) => return MaxFill::blocked_by(obstacle),
        };
        let shortage = find_shortage(order, remaining, &draws);

        // Start from what the funds cover, and go down to an amount that the Exchange accepts.
        let transferable = remaining.min(self.largest_transferable_fill(order));
        let covered = match &shortage {
            Some(shortage) => transferable.min(shortage.covered),
            None => transferable,
        };
        let mut amount = order.largest_accepted(covered);

        // If that leaves nothing, scarce funds may still pay for a fill that is rounded down.
        if amount.is_zero()
            && let Some(shortage) = &shortage
            && !shortage.draw.is_empty()
        {
            amount = largest_funded_by_rounding_down(order, transferable, &draws);
        }

        if let Some(obstacle) = find_too_small_transfer(order, amount, &draws) {
            return MaxFill::blocked_by(obstacle);
        }
        if let Some(obstacle) = self.find_refused_empty_fee(order, amount, value_of) {
            return MaxFill::blocked_by(obstacle);
        }

        let obstacle = if amount == remaining {
            None
        } else if let Some(shortage) = shortage {
            Some(shortage.to_obstacle(order, remaining))
        } else {
            Some(Obstacle::Arithmetic)
        };
        MaxFill { amount, obstacle }
    }

    /// Returns the taker amount that the maker's funds cover in proportion, capped at `U256::MAX`.
    ///
    /// The Exchange may refuse that amount. [`Dependencies::max_fill`] finds one that it accepts.
    pub fn covered_taker_amount(
        &self,
        order: &Order,
        value_of: &impl Fn(&StateQuery) -> U256,
    ) -> U256 {
        let Ok(draws) = self.draws(order, value_of) else {
            return U256::ZERO;
        };
        draws
            .iter()
            .map(|draw| draw.covered_taker_amount(order))
            .fold(U256::MAX, U256::min)
    }

    /// Lists the balances and allowances that a fill draws on. Fails with an obstacle that blocks
    /// every fill, however much the maker holds.
    fn draws(
        &self,
        order: &Order,
        value_of: &impl Fn(&StateQuery) -> U256,
    ) -> Result<Vec<Draw<'_>>, Obstacle<'_>> {
        if let Some(precondition) = self.find_failed_precondition(value_of) {
            return Err(Obstacle::Gate(precondition));
        }

        let sold = &self.market.sold;
        let maker_fee = &self.market.maker_fee;
        let mut draws = Vec::with_capacity(sold.parts.len() + 2 * maker_fee.len());

        for part in &sold.parts {
            let funds = part.holding.funds(self.maker, value_of);
            if funds.movable.to_members_only && order.taker.is_zero() {
                return Err(Obstacle::MembersOnly {
                    token: part.holding.token,
                    spender: part.holding.spender,
                });
            }
            draws.push(Draw {
                holding: &part.holding,
                available: funds.transferable(),
                least_transfer: U256::from(funds.movable.least),
                per_sold: part.units,
                per_fee: U256::ZERO,
                per_bought: U256::ZERO,
            });
        }

        for part in maker_fee {
            let funds = part.holding.funds(self.maker, value_of);
            let per_sold = sold.units_of(&part.holding);
            let fee_draw = |cap: Cap, per_bought: U256| Draw {
                holding: &part.holding,
                available: Cap {
                    amount: cap.amount,
                    limit: cap.limit.of_fee(),
                },
                least_transfer: U256::from(funds.movable.least),
                per_sold,
                per_fee: part.units,
                per_bought,
            };
            // The fee is taken last, so what the order buys can pay it. That raises the balance,
            // but not the allowance.
            draws.push(fee_draw(funds.balance, part.units_bought));
            draws.push(fee_draw(funds.allowance, U256::ZERO));
        }
        Ok(draws)
    }

    fn find_failed_precondition(
        &self,
        value_of: &impl Fn(&StateQuery) -> U256,
    ) -> Option<&StateQuery> {
        let mut preconditions = self.market.precondition_queries(self.maker);
        let failed = preconditions.find(|query| value_of(query).is_zero())?;
        self.find_cached(&failed)
    }

    /// Returns the largest taker amount for which one transfer can move what the taker sends.
    fn largest_transferable_fill(&self, order: &Order) -> U256 {
        let Some(largest) = &self.market.largest_transfers else {
            return U256::MAX;
        };
        let taker_fee = order.per_taker_unit(order.taker_fee_due());
        let within_largest_fee = taker_fee.largest_input_for(largest.taker_fee);
        largest.taker_asset.min(within_largest_fee)
    }

    /// Finds a token that would refuse the taker's fee for `amount` because it rounds to nothing.
    ///
    /// v4 transfers the fee even if it is 0, and some tokens revert a transfer of 0.
    fn find_refused_empty_fee(
        &self,
        order: &Order,
        amount: U256,
        value_of: &impl Fn(&StateQuery) -> U256,
    ) -> Option<Obstacle<'_>> {
        let last_preconditions = self.market.preconditions.iter().rev();
        let refusing = last_preconditions
            .take(self.market.taker_fee_receipts.into())
            .map(|receipt| receipt.query(self.maker))
            .find(|query| Receipt::from(value_of(query)).refuses_only_nothing())?;
        let QueryKind::Receipt { spender, .. } = refusing.question else {
            return None;
        };

        let sends_empty_fee = !amount.is_zero() && order.taker_fee_paid(amount).is_zero();
        sends_empty_fee.then_some(Obstacle::TooLittle {
            token: refusing.contract,
            spender,
            least: U256::ONE,
        })
    }
}

/// The draw that covers the least of an order, if that is less than what remains.
struct Shortage<'a> {
    draw: &'a Draw<'a>,
    /// The taker amount that the draw covers.
    covered: U256,
}

impl Shortage<'_> {
    fn to_obstacle(&self, order: &Order, remaining: U256) -> Obstacle<'static> {
        let needed = self.draw.cost(remaining, order.payment(remaining));
        Obstacle::Funds {
            limit: self.draw.available.limit,
            token: self.draw.holding.token,
            spender: self.draw.holding.spender,
            held: self.draw.available.amount,
            needed: needed.saturating_to(),
        }
    }
}

fn find_shortage<'a>(order: &Order, remaining: U256, draws: &'a [Draw]) -> Option<Shortage<'a>> {
    // What is left of a v1 order can be so little that its fee rounds to nothing. An empty draw
    // then does not stand in the way.
    let can_be_ignored =
        |draw: &Draw| draw.is_empty() && draw.cost(remaining, order.payment(remaining)).is_zero();

    let scarcest = draws
        .iter()
        .filter(|draw| !can_be_ignored(draw))
        .map(|draw| Shortage {
            draw,
            covered: draw.covered_taker_amount(order),
        })
        .min_by_key(|shortage| shortage.covered)?;
    (scarcest.covered < remaining).then_some(scarcest)
}

/// Finds a token of the maker's that would not move as little as a fill of `amount` sends.
fn find_too_small_transfer(
    order: &Order,
    amount: U256,
    draws: &[Draw],
) -> Option<Obstacle<'static>> {
    // Few tokens have a least transfer, so the payment is computed only for those.
    let draw = draws
        .iter()
        .filter(|draw| draw.least_transfer > U256::ONE)
        .find(|draw| draw.sends_too_little(order.payment(amount)))?;
    Some(Obstacle::TooLittle {
        token: draw.holding.token,
        spender: draw.holding.spender,
        least: draw.least_transfer,
    })
}

/// Returns the largest accepted amount up to `most` whose real payment the funds can make, or 0.
///
/// A fill's payments are rounded down, so funds can cover a little more than their share of the
/// order. For example, 1 unit is a tenth of an order that sells 10 for 100, but it pays for a fill
/// of up to 19.
fn largest_funded_by_rounding_down(order: &Order, most: U256, draws: &[Draw]) -> U256 {
    let is_funded = |amount: U256| {
        let payment = order.payment(amount);
        let covers = |draw: &Draw| draw.cost(amount, payment) <= U512::from(draw.available.amount);
        draws.iter().all(covers)
    };

    // This is a binary search for the largest funded amount. The middle is rounded up.
    let mut low = U256::ZERO;
    let mut high = most;
    while low < high {
        let middle = high - (high - low) / U256::from(2);
        if is_funded(middle) {
            low = middle;
        } else {
            high = middle - U256::ONE;
        }
    }

    let accepted = order.largest_accepted(low);
    if is_funded(accepted) {
        accepted
    } else {
        U256::ZERO
    }
}
