//! A model block's logs, as the v2 Exchange and ERC20 tokens write them.

use serde_json::{Value, json};
use sra_events::{Action, Activity};
use sra_protocol::{Address, B256, Bytes, U256, keccak256};

use super::quantity;
use crate::world::Mined;

struct Log {
    contract: Address,
    event: &'static str,
    indexed: Vec<B256>,
    data: Vec<B256>,
}

pub fn of_block(mined: &Mined) -> Vec<Value> {
    let transfers = mined.logs.touches.iter().map(|touch| Log {
        contract: touch.contract,
        event: "Transfer(address,address,uint256)",
        indexed: vec![touch.word, B256::ZERO],
        data: vec![B256::ZERO],
    });
    let block = mined.header.block;
    let logs = mined.logs.activity.iter().map(of_activity).chain(transfers);
    Vec::from_iter((0..).zip(logs).map(
        |(
            index,
            Log {
                contract,
                event,
                indexed,
                data,
            },
        )| {
            json!({
                "address": contract,
                "topics": ([vec![keccak256(event)], indexed].concat()),
                "data": Bytes::from(data.concat()),
                "blockNumber": quantity(block.number),
                "blockHash": block.hash,
                "transactionHash": block.hash,
                "logIndex": quantity(index),
            })
        },
    ))
}

fn of_activity(activity: &Activity) -> Log {
    let contract = activity.exchange;
    let nothing = B256::ZERO;
    match activity.action {
        Action::Fill {
            order_hash,
            taker,
            maker_amount,
            taker_amount,
        } => Log {
            contract,
            event: "Fill(address,address,address,address,uint256,uint256,uint256,uint256,bytes32,bytes,bytes)",
            indexed: vec![nothing, nothing, order_hash],
            data: with_empty_assets(&[
                taker.into_word(),
                nothing,
                maker_amount.into(),
                taker_amount.into(),
                nothing,
                nothing,
            ]),
        },
        Action::Cancel { order_hash } => Log {
            contract,
            event: "Cancel(address,address,address,bytes32,bytes,bytes)",
            indexed: vec![nothing, nothing, order_hash],
            data: with_empty_assets(&[nothing]),
        },
        Action::CancelUpTo {
            maker,
            sender,
            epoch,
        } => Log {
            contract,
            event: "CancelUpTo(address,address,uint256)",
            indexed: vec![maker.into_word(), sender.into_word()],
            data: vec![epoch.into()],
        },
        _ => panic!("the provider knows only v2, and not {activity:?}"),
    }
}

/// Adds the two `bytes` that end an event. Both point at the same length of zero.
fn with_empty_assets(words: &[B256]) -> Vec<B256> {
    let offset = B256::from(U256::from(32 * (words.len() + 2)));
    [words, &[offset, offset, B256::ZERO]].concat()
}
