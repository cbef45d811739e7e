//! Builds the calls with which a proxy would move a token, and judges their outcomes. A *proxy* is
//! the contract that moves makers' tokens for an Exchange.

use ethers_core::abi::AbiEncode;
use sra_protocol::{Address, QueryKind, STAND_IN_TAKER, StateQuery, U256, Via};

use super::call_data::{ethers_address, ethers_number, getter_call_data};
use crate::{
    contracts::abi::{SafeBatchTransferFromCall, TransferCall, TransferFromCall},
    multicall::{
        job::{Call, CallJob, CallMode},
        outcome::CallOutcome,
    },
};

/// A second account like [`STAND_IN_TAKER`]: it holds nothing, and nobody has its key. Repeating a
/// transfer with it shows whether a failure is due to one particular account.
pub(super) const BYSTANDER: Address = Address::new(*b"\0\0\0sra-relayer other");

/// A transfer to try, without its amount.
#[derive(Clone, Copy)]
pub(super) struct Transfer {
    /// The token's contract.
    pub token: Address,
    /// The account whose funds move.
    pub owner: Address,
    /// The account that calls the token. In a fill, that is a proxy of the Exchange.
    pub spender: Address,
    /// The kind of that proxy, which decides what call it makes and what answer it accepts.
    pub via: Via,
    /// The account that gets the funds.
    pub recipient: Address,
}

impl Transfer {
    /// Returns the transfer that a query is about, or `None` for a query that tries none.
    ///
    /// [`STAND_IN_TAKER`] takes the part that the query leaves open: the recipient of a `Transfer`,
    /// or the owner of a `Receipt`.
    pub fn of(query: &StateQuery) -> Option<Self> {
        let token = query.contract;
        match query.question {
            QueryKind::Transfer {
                owner,
                spender,
                via,
            } => Some(Self {
                token,
                owner,
                spender,
                via,
                recipient: STAND_IN_TAKER,
            }),
            QueryKind::TransferTo {
                owner,
                spender,
                via,
                recipient,
            } => Some(Self {
                token,
                owner,
                spender,
                via,
                recipient,
            }),
            QueryKind::Receipt {
                recipient,
                spender,
                via,
            } => Some(Self {
                token,
                owner: STAND_IN_TAKER,
                spender,
                via,
                recipient,
            }),
            _ => None,
        }
    }

    /// Returns this transfer with another owner.
    pub fn with_owner(self, owner: Address) -> Self {
        Self { owner, ..self }
    }

    /// Returns this transfer with another recipient.
    pub fn with_recipient(self, recipient: Address) -> Self {
        Self { recipient, ..self }
    }

    /// Whether the token is an ERC20 token, and not a collectible.
    pub fn is_erc20(&self) -> bool {
        self.via.id().is_none()
    }

    /// Returns the call of one of the token's getters.
    pub fn getter_call(&self, mode: CallMode, kind: QueryKind) -> Call {
        Call::new(mode, self.token, getter_call_data(&kind))
    }

    /// Returns the call that reads the balance of `account`. For an ERC721 token, it reads who owns
    /// the token.
    pub fn holding_call(&self, mode: CallMode, account: Address) -> Call {
        let kind = match self.via {
            Via::Erc721Proxy { id } => QueryKind::OwnerOf { id },
            Via::Erc1155Proxy { id } => QueryKind::BalanceOfId { owner: account, id },
            _ => QueryKind::Balance { owner: account },
        };
        self.getter_call(mode, kind)
    }

    /// Returns the call with which the proxy moves `amount`. For an ERC721 token, the amount is
    /// ignored.
    pub fn proxy_call(&self, amount: U256) -> Call {
        let from = ethers_address(self.owner);
        let to = ethers_address(self.recipient);
        let transfer_from = |amount_or_id: U256| {
            let amount_or_id = ethers_number(amount_or_id);
            TransferFromCall {
                from,
                to,
                amount_or_id,
            }
            .encode()
        };

        let data = match self.via {
            Via::Erc1155Proxy { id } => {
                let call = SafeBatchTransferFromCall {
                    from,
                    to,
                    ids: vec![ethers_number(id)],
                    amounts: vec![ethers_number(amount)],
                    data: Default::default(),
                };
                call.encode()
            }
            Via::Erc721Proxy { id } => transfer_from(id),
            _ => transfer_from(amount),
        };
        Call::new(CallMode::Send, self.token, data)
    }

    /// Returns the call of `transfer`, with which the owner itself moves an amount, or a
    /// collectible with this id.
    pub fn owner_call(&self, amount_or_id: U256) -> Call {
        let call = TransferCall {
            to: ethers_address(self.recipient),
            amount: ethers_number(amount_or_id),
        };
        Call::new(CallMode::Send, self.token, call.encode())
    }

    /// Returns a job in which the proxy moves `amount`, and nothing else. [`Self::is_accepted`]
    /// judges its outcome.
    pub fn unchecked_job(&self, amount: U256) -> CallJob {
        CallJob::from_caller(self.spender, [self.proxy_call(amount)])
    }

    /// Returns a job in which the proxy moves `amount`, and which checks what arrives.
    /// [`Self::has_paid`] judges its outcomes.
    pub fn checked_job(&self, amount: U256) -> CallJob {
        self.checked_job_of(self.proxy_call(amount))
    }

    /// Returns a job in which the spender makes the call `send`, between two reads of the
    /// recipient's holding.
    pub fn checked_job_of(&self, send: Call) -> CallJob {
        let read_holding = self.holding_call(CallMode::Read, self.recipient);
        let calls = if self.recipient_starts_empty() {
            vec![send, read_holding]
        } else {
            vec![read_holding.clone(), send, read_holding]
        };
        CallJob::from_caller(self.spender, calls)
    }

    /// Whether the recipient is known to hold nothing, so that its holding need not be read
    /// beforehand.
    fn recipient_starts_empty(&self) -> bool {
        self.recipient == STAND_IN_TAKER
    }

    /// Whether the proxy would take this outcome of its call for a success.
    pub fn is_accepted(&self, sent: CallOutcome) -> bool {
        sent.returned()
            .is_some_and(|returned| self.via.accepts(returned))
    }

    /// Whether a checked job has paid the recipient something. The job may have had further calls
    /// at its start.
    ///
    /// If the recipient's holding cannot be read, the proxy's verdict stands.
    pub fn has_paid(&self, outcomes: &[CallOutcome]) -> bool {
        let [earlier @ .., sent, holding_after] = outcomes else {
            return false;
        };
        if !self.is_accepted(*sent) {
            return false;
        }
        let Some(holding_after) = holding_after.word() else {
            return true;
        };

        if matches!(self.via, Via::Erc721Proxy { .. }) {
            return holding_after == self.recipient.into_word();
        }
        // A transfer to oneself changes no balance.
        if self.recipient == self.owner {
            return true;
        }

        let balance_before = match earlier.last() {
            Some(holding) if !self.recipient_starts_empty() => holding.number().unwrap_or_default(),
            _ => U256::ZERO,
        };
        let balance_after = U256::from_be_bytes(holding_after.0);
        balance_after > balance_before
    }
}
