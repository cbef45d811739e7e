//! The approvals that an account must give before an Exchange can move its assets.

use alloy_primitives::{Address, U256};

use crate::{
    exchange::Exchange,
    rules::Rules,
    status::{bundle::Bundle, holding::Holding},
};

/// What an owner must let a proxy move.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Approval {
    /// The token's contract.
    pub token: Address,
    /// The proxy that must be approved.
    pub spender: Address,
    /// The allowance of an ERC20 token. It is `None` for a token that takes `setApprovalForAll`.
    pub amount: Option<U256>,
}

impl Approval {
    /// Returns the approval that lets the holding's proxy move `amount` of it.
    pub(crate) fn of_holding(holding: &Holding, amount: U256) -> Self {
        let is_erc20 = holding.via.id().is_none();
        Self {
            token: holding.token,
            spender: holding.spender,
            amount: is_erc20.then_some(amount),
        }
    }
}

impl Exchange {
    /// Returns the approvals needed to send assets through this Exchange, one for each token.
    ///
    /// `sent` gives pairs of asset data and an amount. An asset that the Exchange cannot move is
    /// skipped.
    pub fn approvals<'a>(&self, sent: impl IntoIterator<Item = (&'a [u8], U256)>) -> Vec<Approval> {
        let mut approvals = Vec::new();
        for (asset, amount) in sent {
            if amount.is_zero() {
                continue;
            }
            let bundle = Bundle::decode(asset, self, Rules::Inferred).unwrap_or_default();
            for part in bundle.parts {
                let units = amount.saturating_mul(part.units);
                add_approval(&mut approvals, Approval::of_holding(&part.holding, units));
            }
        }
        approvals
    }
}

/// Adds `new` to the list, or to the approval in it for the same token and proxy.
fn add_approval(approvals: &mut Vec<Approval>, new: Approval) {
    let existing = approvals
        .iter_mut()
        .find(|approval| approval.token == new.token && approval.spender == new.spender);
    let Some(existing) = existing else {
        approvals.push(new);
        return;
    };
    existing.amount = match (existing.amount, new.amount) {
        (Some(amount), Some(more)) => Some(amount.saturating_add(more)),
        _ => None,
    };
}
