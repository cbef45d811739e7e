//! Compresses single records for segments of format 2.
//!
//! A record is stored as a zstd frame and one closing byte. If that would not be shorter, the
//! record is stored as it is.

use std::{cell::RefCell, io, sync::LazyLock};

use bytes::Bytes;
use zstd::{
    bulk::{Compressor, Decompressor},
    dict::{DecoderDictionary, EncoderDictionary},
    zstd_safe::get_frame_content_size,
};

use crate::log::traits::MAX_RECORD_BYTES;

/// One record is too short to compress well without a dictionary.
///
/// The dictionary is part of the file format, so it must never change.
const DICTIONARY: &[u8] = include_bytes!("order.dictionary");

const COMPRESSION_LEVEL: i32 = 1;

/// Every zstd frame starts with these bytes.
const ZSTD_MAGIC: [u8; 4] = [0x28, 0xb5, 0x2f, 0xfd];

/// This byte follows the zstd frame, so that a whole record never ends in a zero as a torn one may.
const CLOSING_BYTE: u8 = 0xff;

static ENCODER_DICTIONARY: LazyLock<EncoderDictionary> =
    LazyLock::new(|| EncoderDictionary::copy(DICTIONARY, COMPRESSION_LEVEL));
static DECODER_DICTIONARY: LazyLock<DecoderDictionary> =
    LazyLock::new(|| DecoderDictionary::copy(DICTIONARY));

// Each thread reuses its zstd contexts. A context is `None` if zstd could not allocate it.
thread_local! {
    static COMPRESSOR: RefCell<Option<Compressor<'static>>> =
        RefCell::new(Compressor::with_prepared_dictionary(&ENCODER_DICTIONARY).ok());
    static DECOMPRESSOR: RefCell<Option<Decompressor<'static>>> =
        RefCell::new(Decompressor::with_prepared_dictionary(&DECODER_DICTIONARY).ok());
}

/// Returns the bytes to store for a record's payload.
pub fn compress(payload: Bytes) -> io::Result<Bytes> {
    let mut compressed = COMPRESSOR.with_borrow_mut(|compressor| {
        let compressor = compressor.as_mut().ok_or(io::ErrorKind::OutOfMemory)?;
        compressor.compress(&payload)
    })?;
    compressed.push(CLOSING_BYTE);

    let is_shorter = compressed.len() < payload.len();
    // If such a payload were stored as it is, a reader would wrongly decompress it.
    let payload_looks_compressed = zstd_frame_in(&payload).is_some();
    if is_shorter || payload_looks_compressed {
        Ok(compressed.into())
    } else {
        Ok(payload)
    }
}

/// Returns the payload of a stored record, whether or not it was compressed.
pub fn decompress(stored: Bytes) -> io::Result<Bytes> {
    let Some(zstd_frame) = zstd_frame_in(&stored) else {
        return Ok(stored);
    };

    let capacity = match get_frame_content_size(zstd_frame) {
        Ok(Some(stated_length)) => MAX_RECORD_BYTES.min(stated_length as usize),
        Ok(None) | Err(_) => MAX_RECORD_BYTES,
    };
    let payload = DECOMPRESSOR.with_borrow_mut(|decompressor| {
        let decompressor = decompressor.as_mut().ok_or(io::ErrorKind::OutOfMemory)?;
        decompressor.decompress(zstd_frame, capacity)
    })?;
    Ok(payload.into())
}

/// Returns the zstd frame in a stored record, or `None` if the record is not compressed.
fn zstd_frame_in(stored: &[u8]) -> Option<&[u8]> {
    let zstd_frame = stored.strip_suffix(&[CLOSING_BYTE])?;
    zstd_frame.starts_with(&ZSTD_MAGIC).then_some(zstd_frame)
}
