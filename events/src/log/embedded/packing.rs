//! How format 2 stores a record: as a zstd frame and a closing byte, or as it is where that would not be shorter.

use std::{cell::RefCell, io, sync::LazyLock};

use bytes::Bytes;
use zstd::{
    bulk::{Compressor, Decompressor},
    dict::{DecoderDictionary, EncoderDictionary},
};

use crate::log::MAX_RECORD_BYTES;

/// Part of the format: it must never change. One record is too short to compress well without it.
const DICTIONARY: &[u8] = include_bytes!("order.dictionary");
const LEVEL: i32 = 1;
const MAGIC: [u8; 4] = [0x28, 0xb5, 0x2f, 0xfd];
/// So that a whole frame never ends in a zero, as a torn one may.
const CLOSING: u8 = 0xff;

static FOR_PACKING: LazyLock<EncoderDictionary> =
    LazyLock::new(|| EncoderDictionary::copy(DICTIONARY, LEVEL));
static FOR_UNPACKING: LazyLock<DecoderDictionary> =
    LazyLock::new(|| DecoderDictionary::copy(DICTIONARY));

thread_local! {
    static PACKER: RefCell<Option<Compressor<'static>>> = RefCell::new(Compressor::with_prepared_dictionary(&FOR_PACKING).ok());
    static UNPACKER: RefCell<Option<Decompressor<'static>>> = RefCell::new(Decompressor::with_prepared_dictionary(&FOR_UNPACKING).ok());
}

fn frame_of(stored: &[u8]) -> Option<&[u8]> {
    stored
        .strip_suffix(&[CLOSING])
        .filter(|frame| frame.starts_with(&MAGIC))
}

pub fn pack(payload: Bytes) -> io::Result<Bytes> {
    let mut packed = PACKER.with_borrow_mut(|packer| {
        packer
            .as_mut()
            .ok_or(io::ErrorKind::OutOfMemory)?
            .compress(&payload)
    })?;
    packed.push(CLOSING);
    let is_better_plain = packed.len() >= payload.len() && frame_of(&payload).is_none();
    Ok(if is_better_plain {
        payload
    } else {
        packed.into()
    })
}

pub fn unpack(stored: Bytes) -> io::Result<Bytes> {
    let Some(frame) = frame_of(&stored) else {
        return Ok(stored);
    };
    let stated = zstd::zstd_safe::get_frame_content_size(frame)
        .ok()
        .flatten();
    let length = stated.map_or(MAX_RECORD_BYTES, |length| {
        MAX_RECORD_BYTES.min(length as usize)
    });
    UNPACKER.with_borrow_mut(|unpacker| {
        Ok(unpacker
            .as_mut()
            .ok_or(io::ErrorKind::OutOfMemory)?
            .decompress(frame, length)?
            .into())
    })
}
