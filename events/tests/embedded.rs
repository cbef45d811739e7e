//! The embedded log's files: both formats, torn tails and damage.

use std::{fs, path::PathBuf};

use sra_events::log::{
    Damage, Draft, EmbeddedLog, Log, LogError, MAX_RECORD_BYTES, next_records, record_at,
};
use tempfile::TempDir;

const FIRST_SEGMENT: &str = "00000000000000000000.log";
/// Three records in file format 1.
const FIXTURE: &[u8] = include_bytes!("fixtures/embedded-1/00000000000000000000.log");

fn folder_with(bytes: &[u8]) -> (TempDir, PathBuf) {
    let dir = TempDir::new().unwrap();
    let file = dir.path().join(FIRST_SEGMENT);
    fs::write(&file, bytes).unwrap();
    (dir, file)
}

#[tokio::test]
async fn format_1_is_read_and_written_to_the_byte() {
    let old = folder_with(FIXTURE).0;
    let new = TempDir::new().unwrap();
    let log = EmbeddedLog::open(old.path()).unwrap();
    let records = next_records(&mut *log.read_from(0).await.unwrap())
        .await
        .unwrap();
    assert_eq!(
        records[0].payload,
        r#"{"v":1,"event":{"genesis":{"networkId":50,"logId":7}}}"#
    );
    EmbeddedLog::open(new.path())
        .unwrap()
        .append(records.into_iter().map(|record| record.payload).collect())
        .await
        .unwrap();
    assert_eq!(fs::read(new.path().join(FIRST_SEGMENT)).unwrap(), FIXTURE);
    assert!(
        EmbeddedLog::open(old.path())
            .err()
            .unwrap()
            .to_string()
            .contains("in use")
    );
}

#[tokio::test]
async fn a_torn_tail_is_cut_wherever_it_tore() {
    for cut in (1..200).step_by(13) {
        for zeros in [0, 4_096] {
            let (dir, _) =
                folder_with(&[&FIXTURE[..FIXTURE.len() - cut], &vec![0; zeros]].concat());
            let log = EmbeddedLog::open(dir.path()).unwrap();
            assert_eq!(log.append(vec!["next".into()]).await.unwrap(), 2);
            assert_eq!(record_at(&log, 2).await.unwrap().payload, "next");
        }
    }
}

#[test]
fn a_spoiled_record_is_named_and_left_alone() {
    for (position, offset) in [(10, 0), (40, 0), (150, 1), (FIXTURE.len() - 5, 2)] {
        let mut bytes = FIXTURE.to_vec();
        bytes[position] ^= 1;
        let (dir, file) = folder_with(&bytes);
        assert!(
            matches!(EmbeddedLog::open(dir.path()), Err(LogError::Damaged { offset: named, .. }) if named == offset)
        );
        assert_eq!(fs::read(file).unwrap(), bytes);
    }
}

#[tokio::test]
async fn readers_cross_segments_and_stop_at_damage_in_an_old_one() {
    let dir = TempDir::new().unwrap();
    let log = EmbeddedLog::open(dir.path()).unwrap();
    let beside = EmbeddedLog::open_read_only(dir.path()).unwrap();
    let mut reader = beside.read_from(0).await.unwrap();
    for count in [76, 2] {
        log.append(vec![vec![7; MAX_RECORD_BYTES].into(); count])
            .await
            .unwrap();
    }
    let mut offsets = Vec::new();
    while offsets.len() < 78 {
        offsets.extend(
            next_records(&mut *reader)
                .await
                .unwrap()
                .iter()
                .map(|record| record.offset),
        );
    }
    assert_eq!(
        (offsets, beside.end_offset().await.unwrap()),
        (Vec::from_iter(0..78), 78)
    );

    fs::File::options()
        .write(true)
        .open(dir.path().join(FIRST_SEGMENT))
        .unwrap()
        .set_len(1_000_000)
        .unwrap();
    for log in [&log, &beside] {
        assert!(matches!(
            record_at(log, 1).await,
            Err(LogError::Damaged { offset: 1, .. })
        ));
    }
}

#[tokio::test]
async fn a_wrong_version_in_a_header_is_damage_only_if_the_records_can_be_read() {
    let with_version_9 = |bytes: &[u8]| folder_with(&[&bytes[..7], &[9], &bytes[8..]].concat()).0;
    let damage = EmbeddedLog::check(with_version_9(FIXTURE).path()).unwrap();
    assert!(
        matches!(damage[..], [Damage::Mendable { offset: 0, .. }]),
        "{damage:?}"
    );

    let dir = TempDir::new().unwrap();
    EmbeddedLog::open(dir.path())
        .unwrap()
        .append(vec!["packed in a new way".into()])
        .await
        .unwrap();
    let newer = with_version_9(&fs::read(dir.path().join(FIRST_SEGMENT)).unwrap());
    assert!(
        EmbeddedLog::check(newer.path())
            .unwrap_err()
            .to_string()
            .contains("format version 9")
    );
}

#[tokio::test]
async fn a_packed_segment_is_read_although_its_header_calls_it_plain() {
    let dir = TempDir::new().unwrap();
    let record = "long and dull ".repeat(20);
    EmbeddedLog::open_compressing(dir.path())
        .unwrap()
        .append(vec![record.clone().into()])
        .await
        .unwrap();
    let mut bytes = fs::read(dir.path().join(FIRST_SEGMENT)).unwrap();
    bytes[7] = 1;
    let (spoiled, _) = folder_with(&bytes);
    assert_eq!(
        record_at(&EmbeddedLog::open(spoiled.path()).unwrap(), 0)
            .await
            .unwrap()
            .payload,
        record
    );
}

#[tokio::test]
async fn a_log_that_is_a_link_to_another_folder_is_replaced_there() {
    let home = TempDir::new().unwrap();
    let elsewhere = home.path().join("elsewhere");
    EmbeddedLog::open(&elsewhere)
        .unwrap()
        .append(vec!["old".into()])
        .await
        .unwrap();
    let link = home.path().join("log");
    std::os::unix::fs::symlink(&elsewhere, &link).unwrap();
    let draft = Draft::begin(&link).unwrap();
    draft
        .open_empty(5)
        .unwrap()
        .append(vec!["new".into()])
        .await
        .unwrap();
    draft.commit().unwrap();

    // This is what a crash before the last rename leaves.
    fs::rename(&elsewhere, home.path().join("elsewhere.next")).unwrap();
    assert_eq!(
        record_at(&EmbeddedLog::open_read_only(&link).unwrap(), 5)
            .await
            .unwrap()
            .payload,
        "new"
    );
    assert!(link.is_symlink());
}
