//! Which probes are worth reading again because a step's logs name their order, account or id.

use std::collections::BTreeSet;

use sra_events::{Action, Activity};
use sra_projector::View;
use sra_protocol::{Address, B256, QueryKind, StateQuery, Via};

use crate::chain::{BlockLogs, Touch};

pub(super) fn add(view: &View, logs: &BlockLogs, touched: &mut BTreeSet<StateQuery>) {
    touched.extend(
        logs.activity
            .iter()
            .flat_map(|activity| of_activity(view, activity)),
    );
    touched.extend(of_transfers(view, &logs.touches));
    touched.extend(
        logs.wide_touches
            .iter()
            .flat_map(|touch| view.probes_naming(touch.contract, touch.word)),
    );
    let words: BTreeSet<_> = logs
        .touches
        .iter()
        .chain(&logs.wide_touches)
        .map(|touch| touch.word)
        .collect();
    touched.extend(
        words
            .into_iter()
            .flat_map(|word| fungible_funds(view, word)),
    );
}

fn of_activity(view: &View, activity: &Activity) -> Vec<StateQuery> {
    if let Some((epoch, _)) = activity.new_epoch() {
        return Vec::from_iter(view.reading(&epoch).map(|_| epoch));
    }
    match (
        &activity.action,
        activity
            .action
            .order_hash()
            .and_then(|hash| view.get(&hash)),
    ) {
        // A fill moves the maker's funds, even those of a token that logs nothing.
        (Action::Fill { .. }, Some(entry)) => {
            let [filled, _] = entry.own_probes();
            entry
                .needs
                .each_probe()
                .filter(StateQuery::is_about_a_token)
                .chain([filled])
                .collect()
        }
        (_, Some(entry)) => entry.own_probes().into_iter().skip(1).collect(),
        (_, None) => Vec::new(),
    }
}

/// A collectible's transfer is tried again only if a log names its id, since its owner may have listed thousands.
fn of_transfers<'a>(
    view: &'a View,
    touches: &[Touch],
) -> impl Iterator<Item = StateQuery> + use<'a> {
    let named: BTreeSet<Touch> = touches.iter().copied().collect();
    let owner = |&Touch { contract, word }: &Touch| {
        let known = view.reading(&StateQuery {
            contract,
            question: QueryKind::OwnerOf { id: word.into() },
        })?;
        Some(Touch {
            contract,
            word: known.value.into(),
        })
    };
    let subjects: BTreeSet<Touch> = named
        .iter()
        .copied()
        .chain(named.iter().filter_map(owner))
        .collect();
    let probes = subjects
        .into_iter()
        .flat_map(|touch| view.probes_naming(touch.contract, touch.word));
    probes.filter(move |probe| match probe.question {
        QueryKind::Transfer {
            via: Via::Erc721Proxy { id },
            ..
        }
        | QueryKind::TransferTo {
            via: Via::Erc721Proxy { id },
            ..
        } => named.contains(&Touch {
            contract: probe.contract,
            word: id.into(),
        }),
        _ => true,
    })
}

/// Some tokens keep their books in another contract, and only that one logs.
fn fungible_funds(view: &View, word: B256) -> impl Iterator<Item = StateQuery> {
    let account = Some(Address::from_word(word))
        .filter(|account| account.into_word() == word && !account.is_zero());
    account
        .into_iter()
        .flat_map(|account| view.tokens_of(account))
        .flat_map(move |token| view.probes_naming(token, word))
}
