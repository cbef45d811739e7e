//! Encodes the call of the getter that answers a state query, and converts values to ethers' types.

use ethers_core::{abi::AbiEncode, types as ethers_types};
use sra_protocol::{Address, QueryKind, U256, salt_query};

use crate::contracts::abi::{
    AllowanceCall, BalanceOfCall, BalanceOfWithIdCall, CancelledCall, FilledCall, GetApprovedCall,
    IsApprovedForAllCall, IsValidOrderSignerCall, IsValidSignatureCall, OrderEpochCall,
    OwnerOfCall,
};

/// Converts an address to the type that the calls from `abigen!` take.
pub(super) fn ethers_address(address: Address) -> ethers_types::Address {
    address.into_array().into()
}

/// Converts a number to the type that the calls from `abigen!` take.
pub(super) fn ethers_number(number: U256) -> ethers_types::U256 {
    ethers_types::U256(number.into_limbs())
}

/// Returns the call data of the getter that answers this kind of query.
///
/// It is empty for a tried transfer or a receipt, which no single getter answers.
pub(super) fn getter_call_data(kind: &QueryKind) -> Vec<u8> {
    match kind {
        QueryKind::Filled { order_hash } => {
            let order_hash = order_hash.0;
            FilledCall { order_hash }.encode()
        }
        QueryKind::Cancelled { order_hash } => {
            let order_hash = order_hash.0;
            CancelledCall { order_hash }.encode()
        }
        QueryKind::Epoch { maker, sender } => {
            let maker = ethers_address(*maker);
            let sender = ethers_address(*sender);
            OrderEpochCall { maker, sender }.encode()
        }
        QueryKind::Signature {
            maker,
            order_hash,
            signature,
        } => {
            let call = IsValidSignatureCall {
                hash: order_hash.0,
                signer: ethers_address(*maker),
                signature: signature.0.clone().into(),
            };
            call.encode()
        }
        QueryKind::Balance { owner } => {
            let owner = ethers_address(*owner);
            BalanceOfCall { owner }.encode()
        }
        QueryKind::Allowance { owner, spender } => {
            let owner = ethers_address(*owner);
            let spender = ethers_address(*spender);
            AllowanceCall { owner, spender }.encode()
        }
        QueryKind::OwnerOf { id } => {
            let id = ethers_number(*id);
            OwnerOfCall { id }.encode()
        }
        QueryKind::Approved { id } => {
            let id = ethers_number(*id);
            GetApprovedCall { id }.encode()
        }
        QueryKind::ApprovedForAll { owner, operator } => {
            let owner = ethers_address(*owner);
            let operator = ethers_address(*operator);
            IsApprovedForAllCall { owner, operator }.encode()
        }
        QueryKind::BalanceOfId { owner, id } => {
            let owner = ethers_address(*owner);
            let id = ethers_number(*id);
            BalanceOfWithIdCall { owner, id }.encode()
        }
        QueryKind::Delegate { maker, signer } => {
            let maker = ethers_address(*maker);
            let signer = ethers_address(*signer);
            IsValidOrderSignerCall { maker, signer }.encode()
        }
        QueryKind::MinSalt {
            maker,
            maker_token,
            taker_token,
        } => salt_query(*maker, *maker_token, *taker_token),
        QueryKind::StaticCall { data, .. }
        | QueryKind::OrderSignature { data, .. }
        | QueryKind::OrderInfo { data, .. } => data.to_vec(),
        QueryKind::Transfer { .. } | QueryKind::TransferTo { .. } | QueryKind::Receipt { .. } => {
            Vec::new()
        }
    }
}
