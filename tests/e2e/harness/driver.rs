//! The Node process (tests/chain/driver.js) that encodes contract calls and runs the official 0x libraries.
//! All tests share one, because loading those libraries takes seconds.

use std::{
    collections::HashMap,
    io::{BufRead, BufReader, Write},
    process::{ChildStdin, Command},
    sync::LazyLock,
};

use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tokio::sync::oneshot;

use super::{DEADLINE, Process, repository};

struct Driver {
    process: Process,
    input: ChildStdin,
    last_id: u64,
}

static WAITING: LazyLock<Mutex<HashMap<u64, oneshot::Sender<Value>>>> =
    LazyLock::new(Mutex::default);

static DRIVER: LazyLock<Mutex<Driver>> = LazyLock::new(|| {
    let (process, input, output) =
        Process::spawn_piped(Command::new("node").arg(repository().join("tests/chain/driver.js")));
    std::thread::spawn(move || {
        // The official libraries print the odd line of their own.
        let lines = BufReader::new(output).lines().map_while(Result::ok);
        for reply in lines.filter_map(|line| serde_json::from_str::<Value>(&line).ok()) {
            if let Some(caller) = reply["id"]
                .as_u64()
                .and_then(|id| WAITING.lock().remove(&id))
            {
                caller.send(reply).ok();
            }
        }
        WAITING.lock().clear();
    });
    Mutex::new(Driver {
        process,
        input,
        last_id: 0,
    })
});

/// Runs one command; `args` is an array. An error is the message of what the command threw.
pub async fn try_ask(command: &str, args: Value) -> Result<Value, String> {
    let (caller, reply) = oneshot::channel();
    {
        let mut driver = DRIVER.lock();
        driver.last_id += 1;
        let id = driver.last_id;
        WAITING.lock().insert(id, caller);
        let line = format!(
            "{}\n",
            json!({ "id": id, "command": command, "args": args })
        );
        if driver.input.write_all(line.as_bytes()).is_err() {
            WAITING.lock().clear();
        }
    }
    let Ok(Ok(mut reply)) = tokio::time::timeout(DEADLINE, reply).await else {
        let stderr = DRIVER.lock().process.stderr();
        panic!(
            "the Node driver did not answer `{command}`; has scripts/test installed its packages?\n{stderr}"
        );
    };
    match reply["error"].as_str() {
        Some(error) => Err(error.to_owned()),
        None => Ok(reply["result"].take()),
    }
}

pub async fn ask<T: DeserializeOwned>(command: &str, args: Value) -> T {
    let result = try_ask(command, args.clone())
        .await
        .unwrap_or_else(|error| panic!("{command} {args}: {error}"));
    T::deserialize(&result).unwrap_or_else(|error| panic!("{command} answered {result}: {error}"))
}

/// The elements of the array `head`, then those of the array `tail`.
pub fn joined(head: Value, tail: Value) -> Value {
    [head, tail]
        .iter()
        .flat_map(|part| part.as_array().expect("arguments are an array"))
        .cloned()
        .collect()
}
