//! Damage in the embedded log is never silent, and `log repair` keeps what can be kept.

use sra_protocol::Order;

use super::answers;
use crate::harness::*;

/// A stopped relayer whose last three records are these orders.
async fn stopped_with_orders(chain: &Chain) -> (Relayer, [Order; 3]) {
    let (mut relayer, orders) = (Relayer::start(chain).await, [(); 3].map(|()| chain.order(maker())));
    for order in &orders {
        relayer.admit(order).await;
    }
    assert!(relayer.terminate().await.status.success());
    (relayer, orders)
}

/// `spoil` gets the segment's bytes, and where its last three frames start.
fn damage(relayer: &Relayer, spoil: impl FnOnce(&mut Vec<u8>, [usize; 3])) {
    let path = relayer.network_dir().join("log/00000000000000000000.log");
    let mut bytes = std::fs::read(&path).unwrap();
    let next = |at: &usize| Some(at + 20 + u32::from_be_bytes(*bytes[*at..].first_chunk()?) as usize);
    let starts = Vec::from_iter(std::iter::successors(Some(8), next).filter(|at| *at < bytes.len()));
    spoil(&mut bytes, *starts.last_chunk().unwrap());
    std::fs::write(path, bytes).unwrap();
}

#[tokio::test]
async fn a_flipped_bit_in_the_last_acknowledged_record_is_found_and_mended() {
    let chain = Chain::start().await;
    let (mut relayer, orders) = stopped_with_orders(&chain).await;
    // In the length, the offset, both checksums and the payload.
    for byte in [1, 3, 11, 13, 18, 60] {
        relayer.lose_store();
        damage(&relayer, |bytes, [.., last]| bytes[last + byte] ^= 4);
        relayer.run(&["serve"]).await.expect(2, "log repair");
        relayer.run(&["log", "check"]).await.expect(1, "can be mended");
        relayer.run(&["log", "repair"]).await.expect(0, "nothing is lost");
        relayer.restart().await;
        assert_eq!(relayer.listed("/v2/orders").await, orders.each_ref().map(Order::hash), "byte {byte}");
    }
    relayer.run(&["log", "repair"]).await.expect(2, "in use");
    relayer.run(&["log", "check"]).await.expect(0, "sound");
}

#[tokio::test]
async fn an_unacknowledged_append_without_its_first_page_is_set_aside() {
    let chain = Chain::start().await;
    let (mut relayer, orders) = stopped_with_orders(&chain).await;
    damage(&relayer, |bytes, [first, ..]| {
        let later_pages = bytes[first + 7..].to_vec();
        bytes.resize(bytes.len().next_multiple_of(4_096) + 4_096, 0);
        bytes.extend(later_pages);
    });
    relayer.restart().await;
    assert_eq!(relayer.listed("/v2/orders").await, orders.each_ref().map(Order::hash));
    assert!(relayer.network_dir().join("log/torn.bin").exists());
}

#[tokio::test]
async fn a_record_beyond_repair_is_taken_from_the_store() {
    let chain = Chain::start().await;
    let (mut relayer, orders) = stopped_with_orders(&chain).await;
    relayer.restart().await;
    let before = answers(&relayer, &orders).await;
    relayer.terminate().await;
    damage(&relayer, |bytes, [_, second, _]| bytes[second..second + 100].fill(0x55));
    relayer.run(&["log", "check"]).await.expect(1, "beyond repair");
    relayer.run(&["log", "repair"]).await.expect(0, "the store had those records");
    relayer.lose_store();
    relayer.restart().await;
    assert_eq!(answers(&relayer, &orders).await, before);
}

#[tokio::test]
async fn with_no_store_a_repair_says_what_is_lost_and_keeps_the_rest() {
    let chain = Chain::start().await;
    type Spoil = fn(&mut Vec<u8>, [usize; 3]);
    let spoils: [(Spoil, _); 2] = [
        (|bytes, [_, second, _]| bytes[second..second + 100].fill(0x55), [0, 2]),
        (|bytes, [.., last]| bytes.truncate(last), [0, 1]),
    ];
    for (spoil, kept) in spoils {
        let (mut relayer, orders) = stopped_with_orders(&chain).await;
        relayer.lose_store();
        damage(&relayer, spoil);
        relayer.run(&["serve"]).await.expect(2, "log repair");
        relayer.run(&["log", "repair"]).await.expect(1, "1 records from offset");
        relayer.restart().await;
        assert_eq!(relayer.listed("/v2/orders").await, kept.map(|index| orders[index].hash()));
    }
}
