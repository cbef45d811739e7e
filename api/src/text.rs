//! Decodes text in the encodings that editors and shells save it in.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// Decodes a JSON or TOML document.
///
/// A byte-order mark decides the encoding, and UTF-16 is recognised even without one. Any other
/// text is in the `declared` charset, or else in UTF-8. The error tells the user what to do.
///
/// ```
/// let utf16 = b"{\0}\0";
/// assert_eq!(sra_api::text::decode(utf16, None).unwrap(), "{}");
/// ```
pub fn decode<'a>(bytes: &'a [u8], declared: Option<&str>) -> Result<Cow<'a, str>, String> {
    let (encoding, content) = match Encoding::for_bom(bytes) {
        Some((encoding, mark_length)) => (encoding, &bytes[mark_length..]),
        None => (encoding_without_mark(bytes, declared), bytes),
    };

    match encoding.decode_without_bom_handling_and_without_replacement(content) {
        Some(text) => Ok(text),
        None => Err(format!(
            "the text is not valid {}; save it as UTF-8",
            encoding.name()
        )),
    }
}

fn encoding_without_mark(bytes: &[u8], declared: Option<&str>) -> &'static Encoding {
    // JSON and TOML begin with an ASCII character, which in UTF-16 has a zero byte beside it.
    match bytes {
        [0, 1..=127, ..] => return UTF_16BE,
        [1..=127, 0, ..] => return UTF_16LE,
        _ => {}
    }

    // The text is not UTF-16, whatever it is declared as. `output_encoding` turns that into UTF-8.
    declared
        .and_then(|label| Encoding::for_label(label.as_bytes()))
        .map_or(UTF_8, Encoding::output_encoding)
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "{\"note\":\"é\"}\r\n";
        for marked in [text.to_owned(), format!("\u{feff}{text}")] {
            let units = || marked.encode_utf16();
            for bytes in [
                marked.clone().into_bytes(),
                units().flat_map(u16::to_le_bytes).collect(),
                units().flat_map(u16::to_be_bytes).collect(),
            ] {
                assert_eq!(decode(&bytes, None).unwrap(), text);
            }
        }
        assert_eq!(decode(b"\"\xe9\"", Some("ISO-8859-1")).unwrap(), "\"é\"");
        assert!(
            decode(b"\"\xe9\"", None)
                .unwrap_err()
                .contains("not valid UTF-8")
        );
    }
}
