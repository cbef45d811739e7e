//! Tells a maker what keeps its order from being filled.

use sra_protocol::{Address, LimitingFactor, Obstacle, Order, QueryKind, StateQuery};

/// Returns a clause that explains `obstacle`, for the reason of a field error.
pub(crate) fn explain_obstacle(order: &Order, obstacle: Obstacle) -> String {
    match obstacle {
        Obstacle::Funds {
            limit,
            token,
            spender,
            held,
            needed,
        } => match limit {
            LimitingFactor::Transfer => format!(
                "spender {spender:#x} can move {held} of token {token:#x} from the maker, and the \
                 order needs {needed}; the token may be paused, have frozen the maker, or give an \
                 answer that the spender rejects"
            ),
            LimitingFactor::Balance => format!(
                "the maker holds {held} of token {token:#x} for spender {spender:#x} to move, and \
                 the order needs {needed}"
            ),
            LimitingFactor::FeeBalance => format!(
                "the maker holds {held} of token {token:#x} for spender {spender:#x} to move, and \
                 with its maker fee the order needs {needed}"
            ),
            LimitingFactor::FeeAllowance => format!(
                "the maker has allowed spender {spender:#x} {held} of token {token:#x}, and with \
                 its maker fee the order needs {needed}"
            ),
            _ => format!(
                "the maker has allowed spender {spender:#x} {held} of token {token:#x}, and the \
                 order needs {needed}"
            ),
        },
        Obstacle::TooLittle {
            token,
            spender,
            least,
        } => format!(
            "spender {spender:#x} can move no less than {least} of token {token:#x}, and a fill \
             would send less"
        ),
        Obstacle::MembersOnly { token, spender } => format!(
            "spender {spender:#x} cannot move the maker's token {token:#x} to an unknown account; \
             if the token moves only to accounts that it knows, the order must name its taker"
        ),
        Obstacle::Gate(query) => explain_failed_query(order, query),
        Obstacle::Arithmetic => String::from(
            "the Exchange refuses every amount that is left, for rounding, overflow or a part of \
             an indivisible asset",
        ),
    }
}

/// Explains a state query that must succeed before any of the order can be filled, and does not.
fn explain_failed_query(order: &Order, query: &StateQuery) -> String {
    let contract = query.contract;
    let QueryKind::Receipt {
        recipient, spender, ..
    } = &query.question
    else {
        return format!("the static call to {contract:#x} does not return what is expected");
    };

    let role = role_in_order(order, *recipient);
    format!(
        "spender {spender:#x} cannot move token {contract:#x} to the {role}, {recipient:#x}; the \
         token may have no code, be paused, have frozen that account, or give an answer that the \
         spender rejects"
    )
}

fn role_in_order(order: &Order, recipient: Address) -> &'static str {
    if recipient == order.maker {
        "maker"
    } else if recipient == order.taker {
        "taker"
    } else {
        "fee recipient"
    }
}
