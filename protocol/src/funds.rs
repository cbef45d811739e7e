//! How much of an order settles with the maker's funds, and what stands in the way of more.

use alloy_primitives::{Address, U256, U512};

use crate::{Limit, Needs, Order, Payment, Probe, Question, Rules, holding::Holding};

/// What keeps an order from being wholly fillable.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Obstacle<'a> {
    /// The maker has, or the proxy can move, less than the rest of the order takes.
    Funds { limit: Limit, token: Address, spender: Address, held: U256, needed: U256 },
    /// The token does not move as little as a fill would send.
    TooLittle { token: Address, spender: Address, least: U256 },
    /// The token moves only to those whom it knows, and the order names no taker.
    MembersOnly { token: Address, spender: Address },
    /// A receipt or a condition that does not hold.
    Gate(&'a Probe),
    /// Rounding, overflow, or a part of an indivisible asset.
    Arithmetic,
}

impl Obstacle<'_> {
    pub fn limit(&self) -> Limit {
        match self {
            Self::Funds { limit, .. } => *limit,
            Self::Gate(Probe { question: Question::StaticCall { .. }, .. }) => Limit::Condition,
            Self::TooLittle { .. } | Self::MembersOnly { .. } | Self::Gate(_) => Limit::Transfer,
            Self::Arithmetic => Limit::Rounding,
        }
    }
}

/// A balance or an allowance that a fill draws on.
struct Draw<'a> {
    holding: &'a Holding,
    limit: Limit,
    held: U256,
    least: U256,
    /// Units taken for each unit of the maker asset.
    per_sold: U256,
    takes_fee: bool,
    /// Units that come in, before the fee is taken, for each unit of the taker asset.
    per_bought: U256,
}

impl Draw<'_> {
    fn cost(&self, taker_amount: U256, payment: Payment) -> U512 {
        let sold: U512 = payment.maker_amount.widening_mul(self.per_sold);
        let fee = if self.takes_fee { U512::from(payment.maker_fee) } else { U512::ZERO };
        (sold + fee).saturating_sub(taker_amount.widening_mul(self.per_bought))
    }

    /// The funds pay for the share of the order that they are of the cost of all of it. Saturated.
    fn covered_taker_amount(&self, order: &Order) -> U256 {
        let whole = Payment { maker_amount: order.maker_amount, maker_fee: order.maker_fee_due() };
        let (funds, cost) = if self.takes_fee {
            (self.held, self.cost(order.taker_amount, whole))
        } else {
            (self.held / self.per_sold, U512::from(order.maker_amount))
        };
        let scaled: U512 = funds.widening_mul(order.taker_amount);
        scaled.checked_div(cost).map_or(U256::MAX, |amount| amount.saturating_to())
    }

    fn sends_too_little(&self, payment: Payment) -> bool {
        let sent = if self.takes_fee { payment.maker_fee } else { payment.maker_amount.saturating_mul(self.per_sold) };
        !sent.is_zero() && sent < self.least
    }
}

impl Needs {
    /// The taker amount that the maker's funds cover in proportion, saturated. The Exchange may refuse that amount.
    pub fn covered_taker_amount(&self, order: &Order, answer: &impl Fn(&Probe) -> U256) -> U256 {
        match self.draws(order, answer) {
            Ok(draws) => draws.iter().map(|draw| draw.covered_taker_amount(order)).fold(U256::MAX, U256::min),
            Err(_) => U256::ZERO,
        }
    }

    /// How much of `remaining` one fill can take, and if that is not all of it, why.
    pub fn fillable(
        &self,
        order: &Order,
        remaining: U256,
        answer: &impl Fn(&Probe) -> U256,
    ) -> (U256, Option<Obstacle<'_>>) {
        if self.rules == Rules::Inferred {
            return (remaining.min(self.covered_taker_amount(order, answer)), None);
        }
        let draws = match self.draws(order, answer) {
            Ok(draws) => draws,
            Err(obstacle) => return (U256::ZERO, Some(obstacle)),
        };
        // What is left of a v1 order can be so little that its fee rounds to nothing.
        let is_drawn_on =
            |draw: &&Draw| !draw.held.is_zero() || !draw.cost(remaining, order.payment(remaining)).is_zero();
        let caps = draws.iter().filter(is_drawn_on).map(|draw| (draw.covered_taker_amount(order), draw));
        let scarcest = caps.min_by_key(|(covered, _)| *covered).filter(|(covered, _)| *covered < remaining);

        let most = remaining.min(self.largest_fill);
        let mut amount = order.largest_accepted(scarcest.map_or(most, |(covered, _)| covered.min(most)));
        if amount.is_zero() && scarcest.is_some_and(|(_, draw)| !draw.held.is_zero()) {
            amount = largest_paid_by_rounding_down(order, most, &draws);
        }
        let payment = order.payment(amount);
        if let Some(Draw { holding, least, .. }) = draws.iter().find(|draw| draw.sends_too_little(payment)) {
            let (token, spender, least) = (holding.token, holding.spender, *least);
            return (U256::ZERO, Some(Obstacle::TooLittle { token, spender, least }));
        }
        let obstacle = match scarcest {
            _ if amount == remaining => None,
            Some((_, draw @ &Draw { holding, limit, held, .. })) => {
                let needed = draw.cost(remaining, order.payment(remaining)).saturating_to();
                Some(Obstacle::Funds { limit, token: holding.token, spender: holding.spender, held, needed })
            }
            None => Some(Obstacle::Arithmetic),
        };
        (amount, obstacle)
    }

    /// Fails when no funds would help.
    fn draws(&self, order: &Order, answer: &impl Fn(&Probe) -> U256) -> Result<Vec<Draw<'_>>, Obstacle<'_>> {
        if let Some(gate) = self.sold.conditions.iter().chain(&self.gates).find(|gate| answer(gate) != U256::ONE) {
            return Err(Obstacle::Gate(gate));
        }
        let mut draws = Vec::with_capacity(self.sold.holdings.len() + 2);
        for (holding, units) in &self.sold.holdings {
            let funds = holding.funds(answer);
            if funds.movable.to_members_only && order.taker.is_zero() {
                return Err(Obstacle::MembersOnly { token: holding.token, spender: holding.spender });
            }
            let ((held, limit), least) = (funds.transferable(), U256::from(funds.movable.least));
            draws.push(Draw {
                holding,
                limit,
                held,
                least,
                per_sold: *units,
                takes_fee: false,
                per_bought: U256::ZERO,
            });
        }
        if let Some((holding, units_bought)) = &self.fee {
            let funds = holding.funds(answer);
            let (least, per_sold) = (U256::from(funds.movable.least), self.sold.units_of(holding));
            // The fee is taken last, so what the order buys can pay it. That does not raise the allowance.
            for ((held, limit), per_bought) in [(funds.balance, *units_bought), (funds.allowance, U256::ZERO)] {
                draws.push(Draw { holding, limit: limit.of_fee(), held, least, per_sold, takes_fee: true, per_bought });
            }
        }
        Ok(draws)
    }

    /// What filling `taker_amount` of the order takes off each probe's answer, for counting shared funds once.
    /// [`Probe::after_spending`] applies it. An ERC721 token loses its owner altogether.
    pub fn spending(&self, order: &Order, taker_amount: U256) -> Vec<(&Probe, U256)> {
        let Payment { maker_amount, maker_fee } = order.payment(taker_amount);
        let sold =
            self.sold.holdings.iter().map(|(holding, units)| (holding, maker_amount.saturating_mul(*units), None));
        let fee =
            self.fee.iter().map(|(holding, units)| (holding, maker_fee, Some(taker_amount.saturating_mul(*units))));
        let mut spending = Vec::new();
        for (holding, spent, bought) in sold.chain(fee) {
            spending.extend(holding.probes().iter().filter_map(|probe| match probe.question {
                Question::Balance { .. } => Some((probe, spent.saturating_sub(bought.unwrap_or_default()))),
                Question::Allowance { .. } | Question::BalanceOfId { .. } | Question::Transfer { .. } => {
                    Some((probe, spent))
                }
                Question::OwnerOf { .. } => Some((probe, U256::MAX)),
                _ => None,
            }));
        }
        spending
    }
}

/// A fill's payments are rounded down, so funds can cover a little more than their share of the order.
fn largest_paid_by_rounding_down(order: &Order, most: U256, draws: &[Draw]) -> U256 {
    let is_funded = |amount: U256| {
        let payment = order.payment(amount);
        draws.iter().all(|draw| draw.cost(amount, payment) <= U512::from(draw.held))
    };
    let (mut low, mut high) = (U256::ZERO, most);
    while low < high {
        let middle = high - (high - low) / U256::from(2);
        if is_funded(middle) { low = middle } else { high = middle - U256::ONE }
    }
    Some(order.largest_accepted(low)).filter(|amount| is_funded(*amount)).unwrap_or_default()
}
