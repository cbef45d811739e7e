//! A JSON-RPC proxy before anvil that misbehaves on demand.

use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::{net::TcpListener, sync::Semaphore};
use warp::{Filter, Reply as _, http::StatusCode, reply::Response};

use super::{Node, eventually, http_client};

pub enum Fault {
    Error(i64, String),
    Status(u16),
    Result(Value),
    /// Asks anvil with these parameters instead.
    Params(Value),
    /// Asks another node instead.
    Node(String),
    /// Asks anvil at once, and keeps the answer until the gate is closed.
    Hold(Arc<Semaphore>),
}

type Rule = Box<dyn FnMut(&str, &Value) -> Option<Fault> + Send>;

#[derive(Default)]
struct State {
    rule: Option<Rule>,
    faults: usize,
}

pub struct Proxy {
    pub url: String,
    state: Arc<Mutex<State>>,
}

impl Proxy {
    /// Serves on any path, until the test's runtime ends.
    pub async fn start(node: &Node) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let proxy = Self { url: format!("http://{}", listener.local_addr().unwrap()), state: Arc::default() };
        let (state, upstream, client) = (proxy.state.clone(), node.url.clone(), http_client());
        let route =
            warp::body::json().then(move |request| answer(state.clone(), upstream.clone(), client.clone(), request));
        tokio::spawn(warp::serve(route).incoming(listener).run());
        proxy
    }

    /// The rule sees each request's method and parameters.
    pub fn inject(&self, rule: impl FnMut(&str, &Value) -> Option<Fault> + Send + 'static) {
        *self.state.lock() = State { rule: Some(Box::new(rule)), faults: 0 };
    }

    /// Holds back the answer to the next `eth_call` until the returned gate is closed.
    pub fn hold_next_call(&self) -> Arc<Semaphore> {
        let gate = Arc::new(Semaphore::new(0));
        let mut held = Some(gate.clone());
        self.inject(move |method, _| held.take_if(|_| method == "eth_call").map(Fault::Hold));
        gate
    }

    pub fn heal(&self) {
        self.state.lock().rule = None;
    }

    /// Waits until the present rule has struck this often.
    pub async fn struck(&self, times: usize) {
        eventually("the fault to strike", async || self.state.lock().faults >= times).await;
    }
}

async fn answer(
    state: Arc<Mutex<State>>,
    mut upstream: String,
    client: reqwest::Client,
    mut request: Value,
) -> Response {
    let fault =
        state.lock().rule.as_mut().and_then(|rule| rule(request["method"].as_str().unwrap(), &request["params"]));
    let count = |is_fault: bool| state.lock().faults += usize::from(is_fault);
    let reply =
        |key: &str, value: Value| warp::reply::json(&json!({ "jsonrpc": "2.0", "id": 1, key: value })).into_response();
    count(!matches!(fault, None | Some(Fault::Hold(_))));
    let mut gate = None;
    match fault {
        Some(Fault::Error(code, message)) => return reply("error", json!({ "code": code, "message": message })),
        Some(Fault::Status(status)) => return StatusCode::from_u16(status).unwrap().into_response(),
        Some(Fault::Result(result)) => return reply("result", result),
        Some(Fault::Params(params)) => request["params"] = params,
        Some(Fault::Node(url)) => upstream = url,
        Some(Fault::Hold(held)) => gate = Some(held),
        None => {}
    }
    let Ok(response) = client.post(upstream).json(&request).send().await else {
        return StatusCode::BAD_GATEWAY.into_response();
    };
    let body = response.bytes().await.unwrap_or_default();
    if let Some(gate) = gate {
        count(true);
        let _ = gate.acquire().await;
    }
    Response::new(body.into())
}
