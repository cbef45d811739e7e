//! Rewords the errors of serde and of the TOML parser for an operator.
//!
//! Their own messages name Rust types, and they quote values, which may be passwords or keys. They
//! come as text with no kind, so this is the one place that has to look at that text.

/// The messages of the hex decoder begin in one of these ways.
const HEX_ERROR_PREFIXES: [&str; 3] = [
    "invalid string length",
    "odd number of digits",
    "invalid character",
];

/// Returns whether serde's message says that a key does not exist.
pub fn is_unknown_key(serde_message: &str) -> bool {
    serde_message.starts_with("unknown field")
}

/// Returns what is wrong with a key, without the value that it has.
pub fn reword(serde_message: &str) -> String {
    let is_hex_error = HEX_ERROR_PREFIXES
        .iter()
        .any(|prefix| serde_message.starts_with(prefix));
    if is_hex_error {
        return "expected 0x and hex digits, 40 of them for an address".into();
    }

    // Most messages read like `invalid type: string "secret", expected u64`.
    let Some((problem, expected)) = serde_message.rsplit_once(", expected ") else {
        return serde_message.replace("missing field", "missing key");
    };
    if is_unknown_key(problem) {
        return format!("no such key; expected {expected}");
    }
    format!("expected {}", in_toml_terms(problem, expected))
}

/// Says in the terms of a TOML file what serde has `expected`.
fn in_toml_terms<'a>(problem: &str, expected: &'a str) -> &'a str {
    // serde reads a list that stands in place of a struct as its fields, and finds too few.
    let expects_struct = expected.starts_with("struct ") || problem.starts_with("invalid length");
    let expects_hex = expected.contains("hex") || expected.contains("bytes");
    let expects_enum = expected.starts_with("string or table");

    match expected {
        "u8" | "u16" | "u32" | "u64" | "usize" | "i32" => "a whole number in range, without quotes",
        "a boolean" => "true or false, without quotes",
        "a string" | "path string" => "text in quotes",
        "a sequence" => "a list in [square brackets]",
        "a map" => "a table of keys and values",
        _ if expects_struct => "a table of keys and values",
        _ if expects_hex => "0x and hex digits, in quotes",
        _ if expects_enum => "one of its words, in quotes",
        other => other,
    }
}

/// Describes a syntax error in `file_text` by its line number, without quoting the line.
pub fn describe_syntax_error(error: &toml::de::Error, file_text: &str) -> String {
    let text_before_error = error.span().and_then(|span| file_text.get(..span.start));
    let line_index = text_before_error.map_or(0, |text| text.matches('\n').count());
    let mut description = format!("line {}: {}", line_index + 1, error.message());

    let line = file_text.lines().nth(line_index);
    if line.is_some_and(|line| line.contains('\\')) {
        description.push_str("; put a Windows path in 'single quotes'");
    }
    description
}
