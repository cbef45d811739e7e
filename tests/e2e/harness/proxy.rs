//! A JSON-RPC proxy before anvil that misbehaves on demand.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::{net::TcpListener, sync::Semaphore};
use warp::{
    Filter, Reply as _,
    http::{HeaderMap, StatusCode},
    reply::Response,
};

use super::{Node, eventually, http_client};

pub enum Fault {
    Error(i64, String),
    Status(u16),
    /// A JSON-RPC error that comes with this HTTP status.
    ErrorWithStatus(u16, &'static str),
    /// A status with a body that is not JSON.
    Page(u16, &'static str),
    Result(Value),
    /// Changes anvil's result.
    Edit(fn(&mut Value)),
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
    traffic: Traffic,
    latency: Duration,
}

/// What the relayer has sent.
#[derive(Debug, Default, Clone)]
pub struct Traffic {
    pub methods: BTreeMap<String, usize>,
    pub request_bytes: usize,
    pub response_bytes: usize,
    pub last_headers: HeaderMap,
}

impl Traffic {
    pub fn count(&self, method: &str) -> usize {
        self.methods.get(method).copied().unwrap_or(0)
    }

    pub fn requests(&self) -> usize {
        self.methods.values().sum()
    }
}

pub struct Proxy {
    pub url: String,
    state: Arc<Mutex<State>>,
}

impl Proxy {
    /// Serves on any path, until the test's runtime ends.
    pub async fn start(node: &Node) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let proxy = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            state: Arc::default(),
        };
        let state = proxy.state.clone();
        let upstream = node.url.clone();
        let client = http_client();
        let route = warp::header::headers_cloned().and(warp::body::json()).then(
            move |headers, request: Value| {
                let traffic = &mut state.lock().traffic;
                *traffic
                    .methods
                    .entry(request["method"].as_str().unwrap().into())
                    .or_default() += 1;
                traffic.request_bytes += request.to_string().len();
                traffic.last_headers = headers;
                answer(state.clone(), upstream.clone(), client.clone(), request)
            },
        );
        tokio::spawn(warp::serve(route).incoming(listener).run());
        proxy
    }

    /// The rule sees each request's method and parameters.
    pub fn inject(&self, rule: impl FnMut(&str, &Value) -> Option<Fault> + Send + 'static) {
        let state = &mut *self.state.lock();
        state.rule = Some(Box::new(rule));
        state.faults = 0;
    }

    /// What has passed since the last call.
    pub fn take_traffic(&self) -> Traffic {
        std::mem::take(&mut self.state.lock().traffic)
    }

    /// Adds this to every round trip.
    #[allow(dead_code, reason = "only the benchmark is about time")]
    pub fn set_latency(&self, latency: Duration) {
        self.state.lock().latency = latency;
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
        eventually("the fault to strike", async || {
            self.state.lock().faults >= times
        })
        .await;
    }
}

async fn answer(
    state: Arc<Mutex<State>>,
    mut upstream: String,
    client: reqwest::Client,
    mut request: Value,
) -> Response {
    let latency = state.lock().latency;
    pause(latency / 2).await;
    let fault = state
        .lock()
        .rule
        .as_mut()
        .and_then(|rule| rule(request["method"].as_str().unwrap(), &request["params"]));
    let count = |is_fault: bool| state.lock().faults += usize::from(is_fault);
    let reply = |key: &str, value: Value| {
        warp::reply::json(&json!({ "jsonrpc": "2.0", "id": 1, key: value })).into_response()
    };
    count(!matches!(fault, None | Some(Fault::Hold(_))));
    let mut gate = None;
    let mut edit = None;
    match fault {
        Some(Fault::Error(code, message)) => {
            return reply("error", json!({ "code": code, "message": message }));
        }
        Some(Fault::ErrorWithStatus(status, message)) => {
            let mut response = reply("error", json!({ "code": -32001, "message": message }));
            *response.status_mut() = StatusCode::from_u16(status).unwrap();
            return response;
        }
        Some(Fault::Status(status)) => {
            return StatusCode::from_u16(status).unwrap().into_response();
        }
        Some(Fault::Page(status, body)) => {
            return warp::reply::with_status(body, StatusCode::from_u16(status).unwrap())
                .into_response();
        }
        Some(Fault::Edit(change)) => edit = Some(change),
        Some(Fault::Result(result)) => return reply("result", result),
        Some(Fault::Params(params)) => request["params"] = params,
        Some(Fault::Node(url)) => upstream = url,
        Some(Fault::Hold(held)) => gate = Some(held),
        None => {}
    }
    let Ok(response) = client.post(upstream).json(&request).send().await else {
        return StatusCode::BAD_GATEWAY.into_response();
    };
    let mut body = response.bytes().await.unwrap_or_default();
    if let Some(edit) = edit {
        let mut answer: Value = serde_json::from_slice(&body).unwrap();
        answer
            .get_mut("result")
            .filter(|result| !result.is_null())
            .into_iter()
            .for_each(edit);
        body = answer.to_string().into();
    }
    state.lock().traffic.response_bytes += body.len();
    pause(latency / 2).await;
    if let Some(gate) = gate {
        count(true);
        let _ = gate.acquire().await;
    }
    Response::new(body.into())
}

async fn pause(time: Duration) {
    if !time.is_zero() {
        tokio::time::sleep(time).await;
    }
}

impl Fault {
    pub fn error(code: i64, message: &str) -> Option<Self> {
        Some(Self::Error(code, message.into()))
    }

    /// What a node without state overrides does.
    pub fn no_overrides(method: &str, params: &Value) -> Option<Self> {
        Self::error(-32602, "too many arguments, want at most 2")
            .filter(|_| method == "eth_call" && params.get(2).is_some())
    }

    /// What PublicNode does.
    pub fn logs_need_an_address(method: &str, params: &Value) -> Option<Self> {
        let is_open = method == "eth_getLogs" && params[0].get("address").is_none();
        Self::error(-32701, "Please specify an address in your request").filter(|_| is_open)
    }

    /// What older versions of geth do with a range that goes past their head: they end it there, and say nothing.
    pub fn logs_end_at(head: u64, method: &str, params: &Value) -> Option<Self> {
        let (from, _) = log_range(method, params).filter(|(_, to)| *to > head)?;
        if from > head {
            return Some(Self::Result(json!([])));
        }
        let mut params = params.clone();
        params[0]["toBlock"] = json!(format!("{head:#x}"));
        Some(Self::Params(params))
    }

    /// What Alchemy's free plan does.
    pub fn ten_blocks_of_logs(method: &str, params: &Value) -> Option<Self> {
        log_range(method, params).filter(|(from, to)| to - from >= 10)?;
        Self::error(
            -32600,
            "You can make eth_getLogs requests with up to a 10 block range",
        )
    }
}

/// The first and the last block of an `eth_getLogs` by range.
pub fn log_range(method: &str, params: &Value) -> Option<(u64, u64)> {
    let bound =
        |name: &str| u64::from_str_radix(params[0][name].as_str()?.strip_prefix("0x")?, 16).ok();
    bound("fromBlock")
        .zip(bound("toBlock"))
        .filter(|_| method == "eth_getLogs")
}
