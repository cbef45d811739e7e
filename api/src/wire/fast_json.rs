//! A JSON serializer for orders and pages of them, which are the API's hot path.
//!
//! It writes the same JSON as `serde_json`, with less work. `serde_json` looks at every byte of
//! every key and string, in case it needs an escape, and a page of orders is all field names, hex
//! and digits. This serializer differs in four ways:
//!
//! - It writes the names of a struct's fields as they are.
//! - It writes bytes as a hex string, straight into the output.
//! - It does not escape what `collect_str` gives it, which must be a number, a time or a sync
//!   token.
//! - It copies a [`RawJson`] to the output, so that a cached record is not serialized again.
//!
//! It takes structs, sequences, options, untagged enums and scalars. Maps, tuples and tagged enums
//! with fields are errors.

use std::{fmt::Display, io::Write};

use serde::{
    Serialize, Serializer,
    ser::{Error as _, Impossible, SerializeSeq, SerializeStruct},
};
use serde_json::Error;
use sra_protocol::hex;

/// The name by which the serializer knows a [`RawJson`].
const RAW_JSON: &str = "RawJson";

/// Appends the JSON of `value` to `out`.
///
/// # Panics
///
/// Panics if `value` holds a type that this serializer does not take.
pub(crate) fn write(out: &mut Vec<u8>, value: &impl Serialize) {
    let writer = Writer {
        out,
        is_raw_json: false,
    };
    value
        .serialize(writer)
        .expect("orders and pages hold only the types that the serializer takes");
}

/// Returns the JSON of `value`, in a vector that starts with room for `expected_bytes`.
pub(crate) fn to_vec(value: &impl Serialize, expected_bytes: usize) -> Vec<u8> {
    let mut json = Vec::with_capacity(expected_bytes);
    write(&mut json, value);
    json
}

/// JSON that has been written before. Only this module's serializer can write it.
pub(crate) struct RawJson<'a>(pub &'a [u8]);

impl Serialize for RawJson<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        struct Contents<'a>(&'a [u8]);

        impl Serialize for Contents<'_> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_bytes(self.0)
            }
        }

        if serializer.is_human_readable() {
            return Err(S::Error::custom("RawJson needs fast_json::write"));
        }
        serializer.serialize_newtype_struct(RAW_JSON, &Contents(self.0))
    }
}

/// Writes one value.
struct Writer<'a> {
    out: &'a mut Vec<u8>,
    /// Whether the value is the contents of a [`RawJson`].
    is_raw_json: bool,
}

/// Writes the members of an object or the items of an array, each followed by a comma.
struct Members<'a> {
    out: &'a mut Vec<u8>,
}

/// Leaves these kinds of scalars to `serde_json`.
macro_rules! forward_to_serde_json {
    ($($method:ident($type:ty)),*) => {$(
        #[inline]
        fn $method(self, value: $type) -> Result<(), Error> {
            serde_json::to_writer(self.out, &value)
        }
    )*};
}

fn unsupported<T>(kind: &str) -> Result<T, Error> {
    Err(Error::custom(format_args!("fast_json takes no {kind}")))
}

impl<'a> Serializer for Writer<'a> {
    type Ok = ();
    type Error = Error;
    type SerializeSeq = Members<'a>;
    type SerializeStruct = Members<'a>;
    type SerializeMap = Impossible<(), Error>;
    type SerializeTuple = Impossible<(), Error>;
    type SerializeTupleStruct = Impossible<(), Error>;
    type SerializeTupleVariant = Impossible<(), Error>;
    type SerializeStructVariant = Impossible<(), Error>;

    /// Asks hex values to come as bytes, and not as text.
    #[inline]
    fn is_human_readable(&self) -> bool {
        false
    }

    #[inline]
    fn serialize_bytes(self, bytes: &[u8]) -> Result<(), Error> {
        if self.is_raw_json {
            self.out.extend_from_slice(bytes);
            return Ok(());
        }
        self.out.extend_from_slice(b"\"0x");
        let start = self.out.len();
        self.out.resize(start + 2 * bytes.len(), 0);
        hex::encode_to_slice(bytes, &mut self.out[start..]).map_err(Error::custom)?;
        self.out.push(b'"');
        Ok(())
    }

    #[inline]
    fn collect_str<T: Display + ?Sized>(self, value: &T) -> Result<(), Error> {
        self.out.push(b'"');
        write!(self.out, "{value}").map_err(Error::io)?;
        self.out.push(b'"');
        Ok(())
    }

    #[inline]
    fn serialize_struct(self, _: &'static str, _: usize) -> Result<Members<'a>, Error> {
        self.out.push(b'{');
        Ok(Members { out: self.out })
    }

    #[inline]
    fn serialize_seq(self, _: Option<usize>) -> Result<Members<'a>, Error> {
        self.out.push(b'[');
        Ok(Members { out: self.out })
    }

    #[inline]
    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        mut self,
        name: &'static str,
        value: &T,
    ) -> Result<(), Error> {
        self.is_raw_json = name == RAW_JSON;
        value.serialize(self)
    }

    #[inline]
    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<(), Error> {
        value.serialize(self)
    }

    fn serialize_none(self) -> Result<(), Error> {
        self.serialize_unit()
    }

    fn serialize_unit(self) -> Result<(), Error> {
        self.out.extend_from_slice(b"null");
        Ok(())
    }

    fn serialize_unit_struct(self, _: &'static str) -> Result<(), Error> {
        self.serialize_unit()
    }

    fn serialize_unit_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
    ) -> Result<(), Error> {
        self.serialize_str(variant)
    }

    forward_to_serde_json! {
        serialize_bool(bool), serialize_char(char), serialize_str(&str),
        serialize_u8(u8), serialize_u16(u16), serialize_u32(u32), serialize_u64(u64),
        serialize_i8(i8), serialize_i16(i16), serialize_i32(i32), serialize_i64(i64),
        serialize_f32(f32), serialize_f64(f64)
    }

    fn serialize_map(self, _: Option<usize>) -> Result<Self::SerializeMap, Error> {
        unsupported("map")
    }

    fn serialize_tuple(self, _: usize) -> Result<Self::SerializeTuple, Error> {
        unsupported("tuple")
    }

    fn serialize_tuple_struct(
        self,
        _: &'static str,
        _: usize,
    ) -> Result<Self::SerializeTupleStruct, Error> {
        unsupported("tuple struct")
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        _: &'static str,
        _: &T,
    ) -> Result<(), Error> {
        unsupported("tagged enum")
    }

    fn serialize_tuple_variant(
        self,
        _: &'static str,
        _: u32,
        _: &'static str,
        _: usize,
    ) -> Result<Self::SerializeTupleVariant, Error> {
        unsupported("tagged enum")
    }

    fn serialize_struct_variant(
        self,
        _: &'static str,
        _: u32,
        _: &'static str,
        _: usize,
    ) -> Result<Self::SerializeStructVariant, Error> {
        unsupported("tagged enum")
    }
}

impl Members<'_> {
    #[inline(always)]
    fn write_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<(), Error> {
        value.serialize(Writer {
            out: self.out,
            is_raw_json: false,
        })?;
        self.out.push(b',');
        Ok(())
    }

    /// Writes the closing bracket in the place of the last comma.
    #[inline]
    fn close(self, bracket: u8) -> Result<(), Error> {
        self.out.pop_if(|last| *last == b',');
        self.out.push(bracket);
        Ok(())
    }
}

impl SerializeStruct for Members<'_> {
    type Ok = ();
    type Error = Error;

    // Inlining makes each name a constant, which is copied without a call.
    #[inline(always)]
    fn serialize_field<T: Serialize + ?Sized>(
        &mut self,
        name: &'static str,
        value: &T,
    ) -> Result<(), Error> {
        self.out.push(b'"');
        self.out.extend_from_slice(name.as_bytes());
        self.out.extend_from_slice(b"\":");
        self.write_value(value)
    }

    #[inline]
    fn end(self) -> Result<(), Error> {
        self.close(b'}')
    }
}

impl SerializeSeq for Members<'_> {
    type Ok = ();
    type Error = Error;

    #[inline]
    fn serialize_element<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<(), Error> {
        self.write_value(value)
    }

    #[inline]
    fn end(self) -> Result<(), Error> {
        self.close(b']')
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Serialize)]
    struct Sample<T> {
        text: &'static str,
        missing: Option<u64>,
        empty: Vec<bool>,
        items: Vec<T>,
    }

    fn sample<T>(items: Vec<T>) -> Sample<T> {
        Sample {
            text: "a \"quote\", a \\ and a comma,",
            missing: None,
            empty: Vec::new(),
            items,
        }
    }

    #[test]
    fn it_writes_what_serde_json_writes() {
        let value = sample(vec![sample(vec![1, 2])]);
        assert_eq!(to_vec(&value, 0), serde_json::to_vec(&value).unwrap());
    }

    #[test]
    fn raw_json_is_copied_as_it_is() {
        let value = sample(vec![RawJson(b"1"), RawJson(b"2")]);
        assert_eq!(to_vec(&value, 0), to_vec(&sample(vec![1, 2]), 0));
        assert!(serde_json::to_vec(&value).is_err());
    }
}
