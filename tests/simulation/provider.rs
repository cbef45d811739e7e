//! A provider that speaks JSON-RPC for the model chain, so that the relayer's real client runs in virtual time.
//!
//! It knows the v2 Exchange and ERC20 tokens. Each request goes to one of three backends, as behind a load balancer.

mod calls;
mod logs;

use std::collections::BTreeMap;

use async_trait::async_trait;
use parking_lot::Mutex;
use serde_json::{Value, json};
use sra_protocol::B256;
use sra_watcher::node::{Transport, TransportError, TransportResponse};

use crate::world::{CHAIN_ID, Mined, Shared, World};

/// None of these is in the relayer's lists of known texts.
const UNKNOWN_TEXTS: [&str; 4] = [
    "Unable to complete request at this time.",
    "invalid block range params",
    "internal error",
    "E1042",
];

/// How the provider misbehaves. By default it does not.
#[derive(Clone, Copy, Default)]
pub struct Trouble {
    /// The share of requests that fail for no reason.
    pub error_percent: u8,
    /// How many blocks each backend is behind the chain.
    pub blocks_behind: [usize; 3],
    /// Whether a backend ends a range of logs at its own head, where another would fail.
    pub truncates_ranges: bool,
}

pub struct Provider {
    world: Shared,
    pub trouble: Mutex<Trouble>,
    /// Whether a state override can give an account funds. If not, the relayer has to try
    /// receipts with the funds of real holders.
    can_override_funds: bool,
    requests: Mutex<BTreeMap<String, usize>>,
}

/// The chain as one backend has it.
struct Backend<'a> {
    world: &'a World,
    height: u64,
    truncates_ranges: bool,
    can_override_funds: bool,
}

impl Provider {
    pub fn new(world: Shared, can_override_funds: bool) -> Self {
        Self {
            world,
            can_override_funds,
            trouble: Mutex::default(),
            requests: Mutex::default(),
        }
    }

    /// The number of requests by method since the last call.
    pub fn take_requests(&self) -> BTreeMap<String, usize> {
        std::mem::take(&mut self.requests.lock())
    }
}

#[async_trait]
impl Transport for Provider {
    async fn post(&self, body: String) -> Result<TransportResponse, TransportError> {
        let request: Value = serde_json::from_str(&body).unwrap();
        let method = request["method"].as_str().unwrap();
        *self.requests.lock().entry(method.to_owned()).or_default() += 1;
        self.world.delay().await;

        let trouble = *self.trouble.lock();
        let mut world = self.world.lock();
        let text = UNKNOWN_TEXTS[world.random.usize(..UNKNOWN_TEXTS.len())];
        let error = |status, text: &str| {
            let body = json!({ "error": { "code": -32000, "message": text } });
            Ok(TransportResponse::new(status, body.to_string().into()))
        };
        if world.random.u8(..100) < trouble.error_percent {
            return error([200, 200, 500, 503][world.random.usize(..4)], text);
        }
        let behind = trouble.blocks_behind[world.random.usize(..3)];
        let height = world.canonical.len().saturating_sub(1 + behind) as u64;
        let backend = Backend {
            world: &world,
            height,
            truncates_ranges: trouble.truncates_ranges,
            can_override_funds: self.can_override_funds,
        };
        match backend.answer(method, &request["params"]) {
            Ok(result) => Ok(TransportResponse::new(
                200,
                json!({ "result": result }).to_string().into(),
            )),
            Err(Refusal::LacksBlock) => error(200, text),
            Err(Refusal::NoSuchMethod) => error(200, "the method does not exist"),
            Err(Refusal::Reverted) => error(200, "execution reverted"),
        }
    }
}

/// Why a backend gives no result.
enum Refusal {
    LacksBlock,
    NoSuchMethod,
    Reverted,
}

fn number(quantity: &Value) -> u64 {
    u64::from_str_radix(&quantity.as_str().unwrap()[2..], 16).unwrap()
}

fn quantity(number: u64) -> String {
    format!("{number:#x}")
}

impl Backend<'_> {
    fn answer(&self, method: &str, params: &Value) -> Result<Value, Refusal> {
        match method {
            "net_version" => Ok(json!(CHAIN_ID.to_string())),
            "eth_getBlockByNumber" => Ok(self.block(&params[0]).map_or(Value::Null, header)),
            "eth_getBlockByHash" => Ok(self
                .block(&json!({ "blockHash": params[0] }))
                .map_or(Value::Null, header)),
            "eth_getCode" => self.block(&params[1]).map(|_| json!("0x")),
            "eth_call" => {
                let overrides = if self.can_override_funds {
                    &params[2]
                } else {
                    &Value::Null
                };
                calls::answer(self.world, self.block(&params[1])?, &params[0], overrides)
            }
            "eth_getLogs" => self.logs(&params[0]),
            _ => Err(Refusal::NoSuchMethod),
        }
    }

    /// `name` is `latest`, a number, or an object with a `blockHash`.
    fn block(&self, name: &Value) -> Result<&Mined, Refusal> {
        let hash = match name {
            Value::Object(_) => serde_json::from_value::<B256>(name["blockHash"].clone()).ok(),
            _ if name == "latest" => Some(self.world.canonical[self.height as usize]),
            _ => self.world.canonical.get(number(name) as usize).copied(),
        };
        let mined = hash.and_then(|hash| self.world.blocks.get(&hash));
        mined
            .filter(|mined| mined.header.block.number <= self.height)
            .ok_or(Refusal::LacksBlock)
    }

    fn logs(&self, filter: &Value) -> Result<Value, Refusal> {
        let blocks = if filter.get("blockHash").is_some() {
            vec![self.block(filter)?]
        } else {
            let last = number(&filter["toBlock"]);
            if last > self.height && !self.truncates_ranges {
                return Err(Refusal::LacksBlock);
            }
            let numbers = number(&filter["fromBlock"])..=last.min(self.height);
            numbers
                .map(|number| &self.world.blocks[&self.world.canonical[number as usize]])
                .collect()
        };
        let allows = |allowed: &Value, value: &Value| {
            allowed
                .as_array()
                .is_none_or(|allowed| allowed.contains(value))
        };
        let matches = |log: &Value| {
            allows(&filter["address"], &log["address"])
                && allows(&filter["topics"][0], &log["topics"][0])
        };
        Ok(blocks
            .into_iter()
            .flat_map(logs::of_block)
            .filter(matches)
            .collect())
    }
}

fn header(mined: &Mined) -> Value {
    let block = mined.header.block;
    json!({
        "number": quantity(block.number),
        "hash": block.hash,
        "parentHash": mined.header.parent_hash,
        "timestamp": quantity(block.timestamp),
    })
}
