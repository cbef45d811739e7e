//! Damage in the embedded log is never silent, and `log repair` keeps what can be kept.

use sra_events::log::Draft;
use sra_protocol::Order;

use super::answers;
use crate::harness::*;

/// A stopped relayer whose last three records are these orders.
async fn stopped_with_orders(chain: &Chain) -> (Relayer, [Order; 3]) {
    let mut relayer = Relayer::start(chain).await;
    let orders = [(); 3].map(|()| chain.order(maker()));
    for order in &orders {
        relayer.admit(order).await;
    }
    assert!(relayer.terminate().await.status.success());
    (relayer, orders)
}

/// Puts empty records in the place of the damaged ones. Unlike `log repair`, it does not check
/// whether the result can be folded.
fn mend_files_only(relayer: &Relayer) {
    let log_dir = relayer.network_dir().join("log");
    let draft = Draft::begin(&log_dir).unwrap();
    draft.copy_records().unwrap();
    draft.commit().unwrap();
}

/// `spoil` gets the bytes of the last segment, and where each of its frames starts.
fn damage_frames(relayer: &Relayer, spoil: impl FnOnce(&mut Vec<u8>, &[usize])) {
    let files = std::fs::read_dir(relayer.network_dir().join("log"))
        .unwrap()
        .map(|file| file.unwrap().path());
    let path = files
        .filter(|path| path.extension().is_some_and(|it| it == "log"))
        .max()
        .unwrap();
    let mut bytes = std::fs::read(&path).unwrap();
    let next =
        |at: &usize| Some(at + 20 + u32::from_be_bytes(*bytes[*at..].first_chunk()?) as usize);
    let starts =
        Vec::from_iter(std::iter::successors(Some(8), next).filter(|at| *at < bytes.len()));
    spoil(&mut bytes, &starts);
    std::fs::write(path, bytes).unwrap();
}

/// `spoil` gets the segment's bytes, and where its last three frames start.
fn damage(relayer: &Relayer, spoil: impl FnOnce(&mut Vec<u8>, [usize; 3])) {
    damage_frames(relayer, |bytes, starts| {
        spoil(bytes, *starts.last_chunk().unwrap())
    });
}

/// Zeroes some of the first record in whose text `log tail` shows `words`. The log must have one segment.
async fn zero_record_with(relayer: &Relayer, words: &str, count: usize) {
    let tail = relayer.run(&["log", "tail"]).await.stdout;
    let index = tail.lines().position(|line| line.contains(words)).unwrap();
    damage_frames(relayer, |bytes, starts| {
        bytes[starts[index] + 30..][..count].fill(0)
    });
}

/// A stopped relayer whose log is one snapshot of these orders.
async fn compacted_with_orders(chain: &Chain, count: usize) -> (Relayer, Vec<Order>) {
    let mut relayer = Relayer::on(chain).with_admin().start().await;
    let orders = Vec::from_iter((0..count).map(|_| chain.order(maker())));
    relayer.admit_all(&orders).await;
    relayer.settled().await;
    relayer
        .run(&["log", "compact"])
        .await
        .expect(0, "records dropped");
    relayer.terminate().await;
    (relayer, orders)
}

#[tokio::test]
async fn a_compacted_log_that_has_lost_its_first_record_loses_nothing() {
    let chain = Chain::start().await;
    for has_store in [true, false] {
        let (mut relayer, orders) = compacted_with_orders(&chain, 3).await;
        if !has_store {
            relayer.lose_store();
        }
        zero_record_with(&relayer, "genesis", 8).await;
        relayer
            .run(&["log", "repair"])
            .await
            .expect(0, "nothing is lost")
            .expect(0, "3 live orders");
        relayer.restart().await;
        assert_eq!(
            relayer.listed("/v2/order_events").await,
            Vec::from_iter(orders.iter().map(Order::hash))
        );
    }
}

#[tokio::test]
async fn the_whole_chunks_of_a_damaged_snapshot_are_kept_and_the_lost_orders_are_named() {
    let chain = Chain::start().await;
    let (mut relayer, orders) = compacted_with_orders(&chain, 300).await;
    relayer.lose_store();
    zero_record_with(&relayer, r#""content":{"orders""#, 512).await;
    // Mending the files alone leaves a log whose records are all sound.
    mend_files_only(&relayer);
    relayer
        .run(&["log", "check"])
        .await
        .expect(1, "no new replica can start");
    relayer.run(&["rebuild"]).await.expect(2, "is missing");

    let report = relayer
        .run(&["log", "repair"])
        .await
        .expect(1, "with the losses named above")
        .stdout;
    let (lost, kept): (Vec<_>, Vec<_>) = orders
        .iter()
        .map(Order::hash)
        .partition(|hash| report.contains(&format!("lost: order {hash}")));
    assert!(
        report.contains(&format!(
            "at least {0} and at most {0} live orders",
            lost.len()
        )),
        "{report}"
    );
    assert!(!lost.is_empty() && !kept.is_empty());
    relayer
        .run(&["log", "check"])
        .await
        .expect(0, &format!("{} live orders", kept.len()));
    relayer.restart().await;
    assert_eq!(relayer.listed("/v2/orders?perPage=300").await, kept);
    relayer.admit(&orders[0]).await;
}

#[tokio::test]
async fn exchanges_that_are_lost_come_from_the_chain_and_fill_state_catches_up() {
    let chain = Chain::start().await;
    let (mut relayer, orders) = compacted_with_orders(&chain, 3).await;
    relayer.lose_store();
    zero_record_with(&relayer, r#""content":{"summary""#, 64).await;
    chain.fill(&orders[0], 100).await;
    let no_node = format!("http://127.0.0.1:{}", free_port());
    relayer
        .run(&["log", "repair", "--rpc-url", &no_node])
        .await
        .expect(2, "nothing is changed until a node tells");
    relayer
        .run(&["log", "repair"])
        .await
        .expect(1, "is read from the chain")
        .expect(1, "3 live orders;");
    relayer.restart().await;
    relayer.settled().await;
    for order in &orders {
        assert_eq!(
            relayer.order_status(order).await,
            chain.order_status(order).await
        );
    }
}

#[tokio::test]
async fn orders_that_the_fold_drops_are_counted_and_a_repair_brings_them_back() {
    let chain = Chain::start().await;
    let (mut relayer, orders) = stopped_with_orders(&chain).await;
    relayer.lose_store();
    zero_record_with(
        &relayer,
        &format!(
            r#"{{"exchange":{{"address":"{:#x}""#,
            chain.contracts.exchange
        ),
        16,
    )
    .await;
    mend_files_only(&relayer);
    relayer
        .run(&["log", "check"])
        .await
        .expect(1, "dropped  3 orders");
    relayer.restart().await;
    assert_eq!(
        relayer
            .metric("sra_log_dropped_events_total", &[r#"kind="order""#])
            .await,
        3.0
    );
    relayer.terminate().await;

    relayer
        .run(&["log", "repair"])
        .await
        .expect(1, "3 live orders;");
    relayer.restart().await;
    assert_eq!(
        relayer.listed("/v2/orders").await,
        orders.each_ref().map(Order::hash)
    );
}

#[tokio::test]
async fn a_rebuild_from_a_damaged_log_keeps_the_store() {
    let chain = Chain::start().await;
    let (relayer, _) = compacted_with_orders(&chain, 3).await;
    zero_record_with(&relayer, r#""content":{"orders""#, 64).await;
    assert_eq!(relayer.run(&["rebuild"]).await.status.code(), Some(2));
    relayer
        .run(&["log", "repair"])
        .await
        .expect(0, "the store had those records")
        .expect(0, "3 live orders");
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
        relayer
            .run(&["log", "check"])
            .await
            .expect(1, "can be mended");
        relayer
            .run(&["log", "repair"])
            .await
            .expect(0, "nothing is lost");
        relayer.restart().await;
        assert_eq!(
            relayer.listed("/v2/orders").await,
            orders.each_ref().map(Order::hash),
            "byte {byte}"
        );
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
    assert_eq!(
        relayer.listed("/v2/orders").await,
        orders.each_ref().map(Order::hash)
    );
    assert!(relayer.network_dir().join("log/torn.bin").exists());
}

#[tokio::test]
async fn a_record_beyond_repair_is_taken_from_the_store() {
    let chain = Chain::start().await;
    let (mut relayer, orders) = stopped_with_orders(&chain).await;
    relayer.restart().await;
    let before = answers(&relayer, &orders).await;
    relayer.terminate().await;
    damage(&relayer, |bytes, [_, second, _]| {
        bytes[second..second + 100].fill(0x55)
    });
    relayer
        .run(&["log", "check"])
        .await
        .expect(1, "beyond repair");
    relayer
        .run(&["log", "repair"])
        .await
        .expect(0, "the store had those records");
    relayer.lose_store();
    relayer.restart().await;
    assert_eq!(answers(&relayer, &orders).await, before);
}

#[tokio::test]
async fn with_no_store_a_repair_says_what_is_lost_and_keeps_the_rest() {
    let chain = Chain::start().await;
    type Spoil = fn(&mut Vec<u8>, [usize; 3]);
    let spoils: [(Spoil, _); 2] = [
        (
            |bytes, [_, second, _]| bytes[second..second + 100].fill(0x55),
            [0, 2],
        ),
        (|bytes, [.., last]| bytes.truncate(last), [0, 1]),
    ];
    for (spoil, kept) in spoils {
        let (mut relayer, orders) = stopped_with_orders(&chain).await;
        relayer.lose_store();
        damage(&relayer, spoil);
        relayer.run(&["serve"]).await.expect(2, "log repair");
        relayer
            .run(&["log", "repair"])
            .await
            .expect(1, "1 records from offset");
        relayer.restart().await;
        assert_eq!(
            relayer.listed("/v2/orders").await,
            kept.map(|index| orders[index].hash())
        );
    }
}
