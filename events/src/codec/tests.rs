//! Tests of encoding and decoding together.

use std::collections::HashSet;

use bytes::Bytes;
use sra_protocol::B256;

use crate::{
    codec::{
        decode::{ABANDONED_AFTER_RECORDS, Assembler, DecodeError},
        encode::encode,
    },
    event::Event,
    payload::{chain::Block, chain_update::ChainUpdate},
    record::model::Record,
};

const FORMAT_1: &str = include_str!("../../../projector/tests/fixtures/events-1.jsonl");
const FORMAT_2: &str = include_str!("../../../projector/tests/fixtures/events-2.jsonl");
const FORMAT_3: &str = include_str!("../../../projector/tests/fixtures/events-3.jsonl");

/// A limit on records that is small enough for an event with a few blocks to be cut into parts.
const SMALL_RECORD_BYTES: usize = 400;

fn event_with_blocks(count: u64) -> Event {
    let block = |number| Block {
        number,
        hash: B256::ZERO,
        timestamp: number,
    };
    Event::Block(Box::new(ChainUpdate {
        blocks: (0..count).map(block).collect(),
        ..ChainUpdate::default()
    }))
}

fn small_records_of(event: &Event) -> Vec<Bytes> {
    encode(event, SMALL_RECORD_BYTES).unwrap()
}

fn assemble(payloads: impl IntoIterator<Item = Bytes>) -> Result<Vec<Event>, DecodeError> {
    let mut assembler = Assembler::default();
    let mut events = Vec::new();
    for (offset, payload) in (0..).zip(payloads) {
        if let Some(event) = assembler.push(&Record { offset, payload })? {
            events.push(event);
        }
    }
    Ok(events)
}

/// Decodes one line of a fixture, and asserts that encoding the event gives the same JSON.
fn round_trip(line: &'static str) -> Event {
    let event = assemble([Bytes::from(line)]).unwrap().remove(0);
    let written = encode(&event, usize::MAX).unwrap().remove(0);

    let json = |text: &[u8]| serde_json::from_slice::<serde_json::Value>(text).unwrap();
    assert_eq!(json(&written), json(line.as_bytes()));
    event
}

#[test]
fn parts_may_interleave_repeat_and_be_abandoned() {
    let inner = small_records_of(&event_with_blocks(9));
    let outer = small_records_of(&event_with_blocks(20));
    let abandoned = small_records_of(&event_with_blocks(15));
    assert!(inner.len() > 2);
    for part in inner.iter().chain(&outer) {
        assert!(part.len() <= SMALL_RECORD_BYTES);
    }

    // The second part of `inner` comes twice, and the third part of `abandoned` never does.
    let log = [
        &outer[..3],
        &abandoned[..2],
        &inner[..2],
        &inner[1..],
        &abandoned[3..],
        &outer[3..],
    ];
    let expected = vec![event_with_blocks(9), event_with_blocks(20)];
    assert_eq!(assemble(log.concat()), Ok(expected));
}

#[test]
fn an_abandoned_event_is_forgotten() {
    let mut assembler = Assembler::default();
    let first_part = Record {
        offset: 5,
        payload: small_records_of(&event_with_blocks(9)).remove(0),
    };
    assembler.push(&first_part).unwrap();

    let whole_event_at = |offset| Record {
        offset,
        payload: small_records_of(&event_with_blocks(0)).remove(0),
    };
    let last_chance = 5 + ABANDONED_AFTER_RECORDS;

    assembler.push(&whole_event_at(last_chance)).unwrap();
    assert_eq!(assembler.oldest_needed_offset(), Some(5));

    assembler.push(&whole_event_at(last_chance + 1)).unwrap();
    assert_eq!(assembler.oldest_needed_offset(), None);
}

#[test]
fn every_kind_of_event_in_format_2_is_read_and_written_again_the_same() {
    let mut kinds = HashSet::new();
    for line in FORMAT_2.lines() {
        kinds.insert(std::mem::discriminant(&round_trip(line)));
    }
    assert_eq!(kinds.len(), 11);
}

#[test]
fn what_format_3_adds_is_read_and_written_again_the_same() {
    for line in FORMAT_3.lines() {
        assert_eq!(round_trip(line).format(), 3);
    }
}

#[test]
fn fuzzed_records_decode_or_name_their_offset() {
    let fixture = [FORMAT_1, FORMAT_2, FORMAT_3].concat();
    let mut random = fastrand::Rng::with_seed(3);
    let mut refusals = 0;
    for _ in 0..500 {
        let mut records: Vec<Vec<u8>> = fixture.lines().map(Vec::from).collect();
        let damaged_index = random.usize(..records.len());
        let damaged = &mut records[damaged_index];
        let position = random.usize(..damaged.len());
        match random.u8(..3) {
            0 => damaged.truncate(position),
            1 => damaged[position] = random.u8(..),
            _ => drop(damaged.splice(position..position, *b"99999999999999999999")),
        }

        let Err(error) = assemble(records.into_iter().map(Bytes::from)) else {
            continue;
        };
        let offset = match error {
            DecodeError::Malformed { offset, .. } => offset,
            DecodeError::UnknownVersion { offset, .. } => offset,
        };
        assert!(offset >= damaged_index as u64);
        refusals += 1;
    }
    assert!(refusals > 250);
}
