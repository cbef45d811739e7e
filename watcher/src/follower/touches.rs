//! Which probes a step's logs make worth reading again.

use std::collections::BTreeSet;

use sra_events::{Action, Activity};
use sra_projector::View;
use sra_protocol::{Address, B256, Probe, Question, Via};

use super::backlog::Backlog;
use crate::chain::{BlockLogs, Touch};

/// A token with more probes is sampled first. Busy tokens log something unusual in most blocks, and it rarely matters.
const PROBES_READ_UNSAMPLED: usize = 1_024;
const SAMPLED_ACCOUNTS: usize = 128;
const PROBES_OF_A_SAMPLE: usize = 8;
/// When a sample has changed, this many of the token's probes are read in that block, and the rest in the next steps.
const PROBES_OF_A_CHANGED_TOKEN: usize = 20_000;

pub(super) fn add(view: &View, logs: &BlockLogs, head_number: u64, backlog: &mut Backlog) {
    let touched = &mut backlog.touched;
    touched.extend(logs.activity.iter().flat_map(|activity| of_activity(view, activity)));
    touched.extend(of_transfers(view, &logs.touches));
    touched.extend(logs.wide_touches.iter().flat_map(|touch| view.probes_naming(touch.contract, touch.word)));
    let words: BTreeSet<_> = logs.touches.iter().chain(&logs.wide_touches).map(|touch| touch.word).collect();
    touched.extend(words.into_iter().flat_map(|word| fungible_funds(view, word)));
    for token in BTreeSet::from_iter(&logs.stirred) {
        add_stirred(view, *token, head_number, backlog);
    }
}

fn of_activity(view: &View, activity: &Activity) -> Vec<Probe> {
    if let Some((epoch, _)) = activity.new_epoch() {
        return Vec::from_iter(view.reading(&epoch).map(|_| epoch));
    }
    match (&activity.action, activity.action.order_hash().and_then(|hash| view.get(&hash))) {
        // A fill moves the maker's funds, even those of a token that logs nothing.
        (Action::Fill { .. }, Some(entry)) => {
            let [filled, _] = entry.own_probes();
            entry.needs.each_probe().filter(Probe::is_about_a_token).chain([filled]).collect()
        }
        (_, Some(entry)) => entry.own_probes().into_iter().skip(1).collect(),
        (_, None) => Vec::new(),
    }
}

/// A collectible's transfer is tried again only if a log names its id, since its owner may have listed thousands.
fn of_transfers<'a>(view: &'a View, touches: &[Touch]) -> impl Iterator<Item = Probe> + use<'a> {
    let named: BTreeSet<Touch> = touches.iter().copied().collect();
    let owner = |&Touch { contract, word }: &Touch| {
        let known = view.reading(&Probe { contract, question: Question::OwnerOf { id: word.into() } })?;
        Some(Touch { contract, word: known.value.into() })
    };
    let subjects: BTreeSet<Touch> = named.iter().copied().chain(named.iter().filter_map(owner)).collect();
    let probes = subjects.into_iter().flat_map(|touch| view.probes_naming(touch.contract, touch.word));
    probes.filter(move |probe| match probe.question {
        Question::Transfer { via: Via::Erc721Proxy { id }, .. } => {
            named.contains(&Touch { contract: probe.contract, word: id.into() })
        }
        _ => true,
    })
}

/// Some tokens keep their books in another contract, and only that one logs.
fn fungible_funds(view: &View, word: B256) -> impl Iterator<Item = Probe> {
    let account = Some(Address::from_word(word)).filter(|account| account.into_word() == word && !account.is_zero());
    account
        .into_iter()
        .flat_map(|account| view.tokens_of(account))
        .flat_map(move |token| view.probes_naming(token, word))
}

fn add_stirred(view: &View, token: Address, head_number: u64, backlog: &mut Backlog) {
    if view.probe_count_of(token) <= PROBES_READ_UNSAMPLED {
        return backlog.touched.extend(view.probes_of(token).filter(Probe::is_about_a_token));
    }
    for subject in view.sample_of(token, SAMPLED_ACCOUNTS, head_number as usize) {
        for probe in view.probes_naming(token, subject).take(PROBES_OF_A_SAMPLE).filter(Probe::is_about_a_token) {
            if backlog.touched.insert(probe.clone()) {
                backlog.samples.insert(probe);
            }
        }
    }
}

/// For a token whose sample has changed. Returns the probes that have to wait.
pub(super) fn add_all_of(view: &View, token: Address, backlog: &mut Backlog) -> Vec<Probe> {
    backlog.samples.retain(|probe| probe.contract != token);
    let mut probes = view.probes_of(token);
    backlog.touched.extend(probes.by_ref().take(PROBES_OF_A_CHANGED_TOKEN));
    probes.collect()
}
