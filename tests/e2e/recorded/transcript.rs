//! Writes down requests and their answers, with the values that differ between runs masked.

use reqwest::{Method, RequestBuilder, header::HeaderMap};
use serde_json::{Map, Value, json};

use crate::{harness::*, tools::read};

/// The values of these headers and JSON fields depend on the clock or on a random id.
const VARYING_NAMES: [&str; 13] = [
    "blockHash",
    "createdAt",
    "etag",
    "hash",
    "id",
    "logOffset",
    "nextCursor",
    "syncToken",
    "time",
    "timestamp",
    "x-block-hash",
    "x-stale-seconds",
    "x-sync-token",
];

/// In the URLs of `Link` and `Location` headers, these parameters hold a random id.
const VARYING_PARAMETERS: [&str; 3] = ["cursor=", "sync_token=", "?id="];

/// The headers that are not recorded at all.
const IGNORED_HEADERS: [&str; 3] = ["content-length", "date", "request-id"];

pub struct Transcript<'a> {
    relayer: &'a Relayer,
    /// Most answers share these headers, so an answer is recorded with only those that differ.
    usual_headers: Map<String, Value>,
    first_sync_token: String,
    exchanges: Vec<Value>,
}

impl<'a> Transcript<'a> {
    pub async fn start(relayer: &'a Relayer) -> Self {
        let empty_list = relayer.get("/v2/orders").await.expect(200);
        let usual_headers = recorded_headers(&relayer.get("/healthz").await.headers);
        Self {
            relayer,
            exchanges: vec![json!({ "usualHeaders": usual_headers })],
            usual_headers,
            first_sync_token: empty_list.header("x-sync-token").to_owned(),
        }
    }

    /// Returns a sync token from before the first order.
    pub fn first_sync_token(&self) -> &str {
        &self.first_sync_token
    }

    pub async fn get(&mut self, path: &str) {
        self.send(Method::GET, path, |request| request).await;
    }

    pub async fn post(&mut self, path: &str, body: &Value) {
        self.send(Method::POST, path, |request| request.json(body))
            .await;
    }

    /// Records the answer to a request, to which `prepare` may add headers and a body.
    pub async fn send(
        &mut self,
        method: Method,
        path: &str,
        prepare: impl FnOnce(RequestBuilder) -> RequestBuilder,
    ) {
        let reply = Reply::of(prepare(self.relayer.request(method.clone(), path))).await;

        let mut headers = recorded_headers(&reply.headers);
        for (name, usual_value) in &self.usual_headers {
            if headers.get(name) == Some(usual_value) {
                headers.remove(name);
            } else {
                // A null says that this answer lacks a usual header.
                headers.entry(name).or_insert(Value::Null);
            }
        }

        let body = match &reply.json {
            Value::Null => json!(reply.text()),
            json => json.clone(),
        };
        self.exchanges.push(json!({
            "asked": format!("{method} {path}"),
            "status": reply.status,
            "headers": masked(headers.into()),
            "body": masked(body),
        }));
    }

    /// Opens a WebSocket, sends the message and records the first one that comes back.
    pub async fn send_on_socket(&mut self, path: &str, message: Value) {
        let mut socket = Socket::open(self.relayer, path).await;
        socket.send(message).await;
        self.exchanges.push(json!({
            "asked": format!("WebSocket {path}"),
            "body": masked(socket.next().await),
        }));
    }

    /// Waits until the list of markets has symbols, which the relayer reads in the background.
    pub async fn wait_for_token_symbols(&self, markets_path: &str) {
        eventually("the tokens' symbols", async || {
            !self.relayer.get(markets_path).await.text().contains("null")
        })
        .await;
    }

    /// Asserts that the answers are the recorded ones, or records them if `RECORD_ANSWERS` is set.
    pub fn compare_with(self, file: &str) {
        if std::env::var_os("RECORD_ANSWERS").is_some() {
            let lines: Vec<String> = self.exchanges.iter().map(Value::to_string).collect();
            std::fs::write(repository().join(file), lines.join("\n") + "\n").unwrap();
        }

        let recording: Vec<Value> = read(file)
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect();
        assert_eq!(self.exchanges.len(), recording.len());

        let mut differences = Vec::new();
        for (answer, recorded) in self.exchanges.iter().zip(&recording) {
            let request = answer["asked"].as_str().unwrap_or_default();
            find_differences(&format!("{request} "), recorded, answer, &mut differences);
        }
        assert!(differences.is_empty(), "{}", differences.join("\n"));
    }
}

/// Adds a line to `found` for each innermost value that differs. `place` names the two values.
fn find_differences(place: &str, recorded: &Value, answered: &Value, found: &mut Vec<String>) {
    match (recorded, answered) {
        (Value::Object(recorded), Value::Object(answered))
            if recorded.keys().eq(answered.keys()) =>
        {
            for (name, member) in recorded {
                find_differences(&format!("{place}.{name}"), member, &answered[name], found);
            }
        }
        (Value::Array(recorded), Value::Array(answered)) if recorded.len() == answered.len() => {
            for (index, item) in recorded.iter().enumerate() {
                find_differences(&format!("{place}[{index}]"), item, &answered[index], found);
            }
        }
        _ if recorded == answered => {}
        _ => found.push(format!("{place}: recorded {recorded}, answered {answered}")),
    }
}

fn recorded_headers(headers: &HeaderMap) -> Map<String, Value> {
    headers
        .iter()
        .filter(|(name, _)| !IGNORED_HEADERS.contains(&name.as_str()))
        .map(|(name, value)| {
            let value = without_random_ids(value.to_str().unwrap());
            (name.to_string(), json!(value))
        })
        .collect()
}

fn without_random_ids(header: &str) -> String {
    let mut text = header.to_owned();
    for parameter in VARYING_PARAMETERS {
        if let Some((before, value)) = text.split_once(parameter) {
            let after = value.trim_start_matches(|c: char| c.is_ascii_hexdigit() || c == '-');
            text = format!("{before}{parameter}<id>{after}");
        }
    }
    text
}

/// Replaces each varying value with the name of its JSON type.
fn masked(value: Value) -> Value {
    match value {
        Value::Array(items) => items.into_iter().map(masked).collect(),
        Value::Object(mut members) => {
            for (name, member) in &mut members {
                let varies = VARYING_NAMES.contains(&name.as_str());
                *member = match member.take() {
                    Value::String(_) if varies => json!("<string>"),
                    Value::Number(_) if varies => json!("<number>"),
                    other => masked(other),
                };
            }
            members.into()
        }
        other => other,
    }
}
