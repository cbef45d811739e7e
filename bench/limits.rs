//! What the machine can do at best.

use std::{
    hint::black_box,
    path::Path,
    process::Command,
    time::{Duration, Instant},
};

use secp256k1::{Message, SecretKey, ecdsa::RecoverableSignature};
use sra_protocol::keccak256;
use tempfile::NamedTempFile;
use tokio::net::TcpListener;
use warp::Filter;

use crate::{
    harness::{Process, eventually_some},
    load::Target,
};

pub fn recoveries_per_second() -> f64 {
    let key = SecretKey::from_secret_bytes(keccak256("key").0).unwrap();
    let messages =
        (0..1_000u32).map(|number| Message::from_digest(keccak256(number.to_be_bytes()).0));
    let signed: Vec<_> = messages
        .map(|message| {
            (
                message,
                RecoverableSignature::sign_ecdsa_recoverable(message, &key),
            )
        })
        .collect();
    let started = Instant::now();
    let mut count = 0;
    while started.elapsed() < Duration::from_secs(2) {
        signed
            .iter()
            .for_each(|(message, signature)| _ = black_box(signature.recover(*message).unwrap()));
        count += signed.len();
    }
    count as f64 / started.elapsed().as_secs_f64()
}

/// A process of its own that answers every request with `body`.
pub async fn start_bare(body: &[u8]) -> (Process, Target) {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, body).unwrap();
    let process = Process::spawn(
        Command::new(std::env::current_exe().unwrap())
            .arg("--bare")
            .arg(file.path()),
    );
    let url = eventually_some("bare warp", async || {
        process.stdout().lines().next().map(String::from)
    })
    .await;
    let target = Target {
        url,
        pid: Some(process.id()),
    };
    (process, target)
}

pub async fn serve_bare(file: &Path) {
    let body = bytes::Bytes::from(std::fs::read(file).unwrap());
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    println!("http://{}", listener.local_addr().unwrap());
    let route = warp::any().map(move || warp::reply::Response::new(body.clone().into()));
    warp::serve(route).incoming(listener).run().await;
}
