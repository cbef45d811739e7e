//! Tests the embedded log's files: both formats, torn writes and damage.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
};

use bytes::Bytes;
use sra_events::log::{
    Damage, Draft, EmbeddedLog, Log, LogError, MAX_RECORD_BYTES, next_records, record_at,
};
use tempfile::TempDir;

/// A segment that holds three records in file format 1.
const FIXTURE: &[u8] = include_bytes!("fixtures/embedded-1/00000000000000000000.log");

/// The position in a segment of the low byte of its format version.
const VERSION_POSITION: usize = 7;

fn first_segment(dir: &TempDir) -> PathBuf {
    dir.path().join("00000000000000000000.log")
}

/// Returns a new folder whose only segment has these bytes.
fn folder_with(segment: &[u8]) -> TempDir {
    let dir = TempDir::new().unwrap();
    fs::write(first_segment(&dir), segment).unwrap();
    dir
}

/// Returns a new folder with a copy of `segment` whose header states another format version.
fn folder_with_version(segment: &[u8], version: u8) -> TempDir {
    let mut segment = segment.to_vec();
    segment[VERSION_POSITION] = version;
    folder_with(&segment)
}

/// Appends one record, and then closes the log.
async fn append_and_close(log: EmbeddedLog, payload: &str) {
    let record = Bytes::from(payload.to_owned());
    log.append(vec![record]).await.unwrap();
}

async fn payload_at(log: &EmbeddedLog, offset: u64) -> Bytes {
    record_at(log, offset).await.unwrap().payload
}

fn error_of_opening(dir: &Path) -> LogError {
    EmbeddedLog::open(dir).err().unwrap()
}

#[tokio::test]
async fn format_1_is_read_and_written_to_the_byte() {
    let old_dir = folder_with(FIXTURE);
    let old_log = EmbeddedLog::open(old_dir.path()).unwrap();
    let mut reader = old_log.read_from(0).await.unwrap();
    let records = next_records(reader.as_mut()).await.unwrap();
    assert_eq!(
        records[0].payload,
        r#"{"v":1,"event":{"genesis":{"networkId":50,"logId":7}}}"#
    );

    let new_dir = TempDir::new().unwrap();
    let new_log = EmbeddedLog::open(new_dir.path()).unwrap();
    let payloads = records.into_iter().map(|record| record.payload).collect();
    new_log.append(payloads).await.unwrap();
    assert_eq!(fs::read(first_segment(&new_dir)).unwrap(), FIXTURE);

    let second_writer_error = error_of_opening(old_dir.path());
    assert!(second_writer_error.to_string().contains("in use"));
}

#[tokio::test]
async fn a_torn_tail_is_cut_wherever_it_tore() {
    for missing_bytes in (1..200).step_by(13) {
        for trailing_zeros in [0, 4_096] {
            let mut segment = FIXTURE[..FIXTURE.len() - missing_bytes].to_vec();
            segment.extend(vec![0; trailing_zeros]);
            let dir = folder_with(&segment);

            let log = EmbeddedLog::open(dir.path()).unwrap();
            assert_eq!(log.append(vec!["next".into()]).await.unwrap(), 2);
            assert_eq!(payload_at(&log, 2).await, "next");
        }
    }
}

#[test]
fn a_corrupt_record_is_named_and_left_alone() {
    let cases = [(10, 0), (40, 0), (150, 1), (FIXTURE.len() - 5, 2)];
    for (corrupt_position, expected_offset) in cases {
        let mut segment = FIXTURE.to_vec();
        segment[corrupt_position] ^= 1;
        let dir = folder_with(&segment);

        let error = error_of_opening(dir.path());
        assert!(matches!(error, LogError::Damaged { offset, .. } if offset == expected_offset));
        assert_eq!(fs::read(first_segment(&dir)).unwrap(), segment);
    }
}

#[tokio::test]
async fn readers_cross_segments_and_stop_at_damage_in_an_old_one() {
    let dir = TempDir::new().unwrap();
    let log = EmbeddedLog::open(dir.path()).unwrap();
    let read_only_log = EmbeddedLog::open_read_only(dir.path()).unwrap();
    let mut reader = read_only_log.read_from(0).await.unwrap();

    // The first append fills a segment, so the second one begins another.
    let largest_record = Bytes::from(vec![7; MAX_RECORD_BYTES]);
    log.append(vec![largest_record.clone(); 76]).await.unwrap();
    log.append(vec![largest_record; 2]).await.unwrap();

    let mut offsets = Vec::new();
    while offsets.len() < 78 {
        let records = next_records(reader.as_mut()).await.unwrap();
        offsets.extend(records.iter().map(|record| record.offset));
    }
    assert_eq!(offsets, Vec::from_iter(0..78));
    assert_eq!(read_only_log.end_offset().await.unwrap(), 78);

    // This cuts the first segment off in its second record.
    let old_segment = File::options().write(true).open(first_segment(&dir));
    old_segment.unwrap().set_len(1_000_000).unwrap();
    for log in [&log, &read_only_log] {
        let result = record_at(log, 1).await;
        assert!(matches!(result, Err(LogError::Damaged { offset: 1, .. })));
    }
}

#[tokio::test]
async fn a_wrong_version_in_a_header_is_damage_only_if_the_records_can_be_read() {
    let readable_dir = folder_with_version(FIXTURE, 9);
    let damage = EmbeddedLog::check(readable_dir.path()).unwrap();
    assert!(
        matches!(damage[..], [Damage::Mendable { offset: 0, .. }]),
        "{damage:?}"
    );

    let dir = TempDir::new().unwrap();
    let log = EmbeddedLog::open(dir.path()).unwrap();
    append_and_close(log, "packed in a new way").await;
    let segment = fs::read(first_segment(&dir)).unwrap();

    let unreadable_dir = folder_with_version(&segment, 9);
    let error = EmbeddedLog::check(unreadable_dir.path()).unwrap_err();
    assert!(error.to_string().contains("format version 9"));
}

#[tokio::test]
async fn a_compressed_segment_is_read_although_its_header_calls_it_plain() {
    let dir = TempDir::new().unwrap();
    let payload = "long and dull ".repeat(20);
    let log = EmbeddedLog::open_compressing(dir.path()).unwrap();
    append_and_close(log, &payload).await;
    let segment = fs::read(first_segment(&dir)).unwrap();

    let mislabelled_dir = folder_with_version(&segment, 1);
    let mislabelled_log = EmbeddedLog::open(mislabelled_dir.path()).unwrap();
    assert_eq!(payload_at(&mislabelled_log, 0).await, payload);
}

#[tokio::test]
async fn a_log_that_is_a_link_to_another_folder_is_replaced_there() {
    let home = TempDir::new().unwrap();
    let elsewhere = home.path().join("elsewhere");
    append_and_close(EmbeddedLog::open(&elsewhere).unwrap(), "old").await;
    let link = home.path().join("log");
    std::os::unix::fs::symlink(&elsewhere, &link).unwrap();

    let draft = Draft::begin(&link).unwrap();
    append_and_close(draft.open_empty(5).unwrap(), "new").await;
    draft.commit().unwrap();

    // This is what a crash before the last rename leaves.
    fs::rename(&elsewhere, home.path().join("elsewhere.next")).unwrap();

    let log = EmbeddedLog::open_read_only(&link).unwrap();
    assert_eq!(payload_at(&log, 5).await, "new");
    assert!(link.is_symlink());
}

#[test]
#[allow(deprecated, reason = "released code still calls `repair`")]
fn the_deprecated_repair_still_mends_a_damaged_log() {
    // This flips one bit in the payload of the record at offset 1.
    let mut damaged = FIXTURE.to_vec();
    damaged[150] ^= 1;
    let dir = folder_with(&damaged);

    let network_id = 50;
    let damage = EmbeddedLog::repair(dir.path(), network_id).unwrap();
    assert!(
        matches!(damage[..], [Damage::Mendable { offset: 1, .. }]),
        "{damage:?}"
    );

    let segment = first_segment(&dir);
    let kept_file = segment.with_extension("damaged");
    assert_eq!(fs::read(segment).unwrap(), FIXTURE);
    assert_eq!(fs::read(kept_file).unwrap(), damaged);
    EmbeddedLog::open(dir.path()).unwrap();
}
