//! Text as editors and shells save it.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// Decodes UTF-8, or UTF-16 with or without a byte-order mark, or else the `declared` charset.
pub fn decode<'a>(bytes: &'a [u8], declared: Option<&str>) -> Result<Cow<'a, str>, String> {
    let (encoding, mark_length) = Encoding::for_bom(bytes).unwrap_or_else(|| match bytes {
        // JSON and TOML begin with an ASCII character.
        [0, 1..=127, ..] => (UTF_16BE, 0),
        [1..=127, 0, ..] => (UTF_16LE, 0),
        _ => (
            declared
                .and_then(|label| Encoding::for_label(label.as_bytes()))
                .map_or(UTF_8, Encoding::output_encoding),
            0,
        ),
    });
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark_length..]);
    text.ok_or_else(|| {
        format!(
            "the text is not valid {}; save it as UTF-8",
            encoding.name()
        )
    })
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
