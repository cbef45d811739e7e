//! serde's errors in an operator's words.

/// serde quotes a value of the wrong type, and that may be a URL or a key, so no value is passed on.
pub(super) fn plain(message: &str) -> String {
    if [
        "invalid string length",
        "odd number of digits",
        "invalid character",
    ]
    .iter()
    .any(|it| message.starts_with(it))
    {
        return "expected 0x and hex digits, 40 of them for an address".into();
    }
    let Some((problem, expected)) = message.rsplit_once(", expected ") else {
        return message.replace("missing field", "missing key");
    };
    if problem.starts_with("unknown field") {
        return format!("no such key; expected {expected}");
    }
    let expected = match expected {
        "u8" | "u16" | "u32" | "u64" | "usize" | "i32" => "a whole number in range, without quotes",
        "a boolean" => "true or false, without quotes",
        "a string" | "path string" => "text in quotes",
        "a sequence" => "a list in [square brackets]",
        "a map" => "a table of keys and values",
        _ if expected.starts_with("struct ") || problem.starts_with("invalid length") => {
            "a table of keys and values"
        }
        _ if expected.contains("hex") || expected.contains("bytes") => {
            "0x and hex digits, in quotes"
        }
        _ if expected.starts_with("string or table") => "one of its words, in quotes",
        other => other,
    };
    format!("expected {expected}")
}
