//! Fetching logs within the nodes' limits, and turning them into activity and touches.

use std::sync::LazyLock;

use ethers_contract::{EthEvent, parse_log};
use ethers_core::{
    abi::ethereum_types::BloomInput,
    types::{self as eth, Bloom, Filter, H256, Log},
};
use ethers_providers::{Middleware, Provider};
use sra_events::{Action, Activity};
use sra_protocol::{Address, B256, U256, keccak256};

use super::{
    abi::{CancelFilter, CancelUpToFilter, ExchangesEvents, FillFilter, LogCancelFilter, LogFillFilter},
    calls::eth_address,
    failure::Remedy,
    rpc::Rpc,
};
use crate::chain::{BlockLogs, ChainError, Gap, Header, Touch};

/// How often an empty answer that the bloom contradicts is asked for.
const DISTRUSTED_ATTEMPTS: usize = 3;
/// The lowest cap among the large providers.
const MAX_RANGE_BLOCKS: u64 = 10_000;
/// A longer catch-up keeps the first this many logs for the histories.
const MAX_RANGE_LOGS: usize = 500_000;

static ACTIVITY_TOPICS: LazyLock<[H256; 5]> = LazyLock::new(|| {
    [
        FillFilter::signature(),
        CancelFilter::signature(),
        CancelUpToFilter::signature(),
        LogFillFilter::signature(),
        LogCancelFilter::signature(),
    ]
});

static ALL_TOPICS: LazyLock<Vec<H256>> = LazyLock::new(|| {
    let touching = [
        "Transfer(address,address,uint256)",
        "Approval(address,address,uint256)",
        "ApprovalForAll(address,address,bool)",
        "Deposit(address,uint256)",
        "Withdrawal(address,uint256)",
        "TransferSingle(address,address,address,uint256,uint256)",
        "TransferBatch(address,address,address,uint256[],uint256[])",
        "SignatureValidatorApproval(address,address,bool)",
    ];
    touching.into_iter().map(|event| H256(keccak256(event).0)).chain(*ACTIVITY_TOPICS).collect()
});

/// The filter names no token, so that no number of tokens can pass a node's cap on addresses.
pub(super) async fn of_block(
    provider: &Provider<Rpc>,
    header: &Header,
    exchanges: &[Address],
) -> Result<BlockLogs, ChainError> {
    let bloom = <[u8; 256]>::try_from(&header.bloom[..]).ok().map(Bloom::from);
    let in_bloom = |bytes: &[u8]| bloom.is_some_and(|bloom| bloom.contains_input(BloomInput::Raw(bytes)));
    let promises_logs = ALL_TOPICS.iter().any(|topic| in_bloom(topic.as_bytes()));
    if bloom.is_some() && !promises_logs {
        return Ok(BlockLogs::default());
    }
    let promises_activity = promises_logs && exchanges.iter().any(|exchange| in_bloom(exchange.as_slice()));
    let worst_gap = if promises_activity || bloom.is_none() { Gap::AllLogs } else { Gap::TokenLogs };
    let filter = Filter::new().at_block_hash(H256(header.block.hash.0)).topic0(ALL_TOPICS.clone());
    let (logs, gap) = match fetch_block(provider, &filter, promises_logs).await? {
        Some(logs) => (logs, Gap::None),
        None if worst_gap == Gap::TokenLogs => (Vec::new(), worst_gap),
        None => {
            let of_exchanges = filter.address(Vec::from_iter(exchanges.iter().map(eth_address)));
            fetch_block(provider, &of_exchanges, promises_activity)
                .await?
                .map_or((Vec::new(), worst_gap), |logs| (logs, Gap::TokenLogs))
        }
    };

    let mut decoded = BlockLogs { gap, ..BlockLogs::default() };
    for log in logs {
        if log.block_hash != Some(H256(header.block.hash.0)) {
            return Err(ChainError("the node gave logs of another block than it was asked for".into()));
        }
        let contract = Address::from(log.address.0);
        if !log.topics.first().is_some_and(|topic| ACTIVITY_TOPICS.contains(topic)) {
            let topics = log.topics.iter().skip(1).map(|topic| B256::from(topic.0));
            let words = log.data.as_chunks::<32>().0.iter().take(3).map(B256::from);
            decoded.touches.extend(topics.chain(words).map(|word| Touch { contract, word }));
        } else if exchanges.contains(&contract) {
            match activity(log) {
                Some(activity) => decoded.activity.push(activity),
                None => decoded.gap = Gap::AllLogs,
            }
        }
    }
    Ok(decoded)
}

/// `None` when the logs are too many, pruned, or absent though the bloom promises some.
async fn fetch_block(
    provider: &Provider<Rpc>,
    filter: &Filter,
    promises_logs: bool,
) -> Result<Option<Vec<Log>>, ChainError> {
    for _ in 0..DISTRUSTED_ATTEMPTS {
        match provider.get_logs(filter).await {
            Ok(logs) if logs.is_empty() && promises_logs => provider.as_ref().distrust_current(),
            Ok(logs) => return Ok(Some(logs)),
            Err(error) if matches!(Remedy::of(&error.to_string()), Remedy::Shrink | Remedy::Pruned) => break,
            Err(error) => return Err(error.into()),
        }
    }
    Ok(None)
}

pub(super) async fn activity_between(
    provider: &Provider<Rpc>,
    mut from: u64,
    to: u64,
    exchanges: &[Address],
) -> Result<Vec<Activity>, ChainError> {
    let filter =
        Filter::new().address(Vec::from_iter(exchanges.iter().map(eth_address))).topic0(ACTIVITY_TOPICS.to_vec());
    let fetch = async |from: u64, to: u64| {
        provider.get_logs(&filter.clone().from_block(from).to_block(to)).await.map_err(ChainError::from)
    };
    let (mut found, mut span) = (Vec::new(), MAX_RANGE_BLOCKS);
    while from <= to && found.len() < MAX_RANGE_LOGS {
        let until = to.min(from.saturating_add(span - 1));
        match fetch(from, until).await.map_err(|error| (Remedy::of(&error.0), error)) {
            Ok(logs) => {
                found.extend(logs.into_iter().filter_map(activity));
                let Some(next) = until.checked_add(1) else { break };
                (from, span) = (next, MAX_RANGE_BLOCKS.min(span + span / 8 + 1));
            }
            Err((Remedy::Shrink, _)) if until > from => span = (until - from).div_ceil(2),
            Err((Remedy::Pruned, _)) => {
                // Halves its way to the oldest block that is kept.
                let mut kept = to.saturating_add(1);
                while kept - from > 1 {
                    let middle = from.midpoint(kept);
                    match fetch(middle, middle).await {
                        Err(error) if Remedy::of(&error.0) == Remedy::Pruned => from = middle,
                        outcome => kept = outcome.map(|_| middle)?,
                    }
                }
                if kept == from {
                    break;
                }
                from = kept;
            }
            Err((_, error)) => return Err(error),
        }
    }
    Ok(found)
}

fn activity(log: Log) -> Option<Activity> {
    let (address, amount) =
        (|address: eth::Address| Address::from(address.0), |amount: eth::U256| U256::from_limbs(amount.0));
    let (exchange, block_number, log_index) =
        (address(log.address), log.block_number?.as_u64(), log.log_index?.low_u64());
    let (block_hash, transaction_hash) = (log.block_hash?.0.into(), log.transaction_hash?.0.into());
    let action = match parse_log(log).ok()? {
        ExchangesEvents::FillFilter(FillFilter { order_hash, taker, maker_amount, taker_amount, .. })
        | ExchangesEvents::LogFillFilter(LogFillFilter { order_hash, taker, maker_amount, taker_amount, .. }) => {
            Action::Fill {
                order_hash: order_hash.into(),
                taker: address(taker),
                maker_amount: amount(maker_amount),
                taker_amount: amount(taker_amount),
            }
        }
        ExchangesEvents::CancelFilter(cancel) => Action::Cancel { order_hash: cancel.order_hash.into() },
        ExchangesEvents::LogCancelFilter(cancel) => {
            Action::CancelAmount { order_hash: cancel.order_hash.into(), taker_amount: amount(cancel.taker_amount) }
        }
        ExchangesEvents::CancelUpToFilter(CancelUpToFilter { maker, sender, epoch }) => {
            Action::CancelUpTo { maker: address(maker), sender: address(sender), epoch: amount(epoch) }
        }
    };
    Some(Activity { exchange, block_number, block_hash, transaction_hash, log_index, action })
}
