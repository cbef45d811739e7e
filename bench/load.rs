//! Closed-loop HTTP load.

use std::{
    cell::RefCell,
    time::{Duration, Instant},
};

use reqwest::{Client, RequestBuilder};

use crate::{
    harness::{Relayer, http_client},
    usage::cpu_seconds,
};

/// A server under load. For a relayer, `url` ends in `/v2`.
pub struct Target {
    pub url: String,
    pub pid: Option<u32>,
}

impl Target {
    pub fn of(relayer: &mut Relayer) -> Self {
        Self {
            url: relayer.url("/v2"),
            pid: Some(relayer.process().id()),
        }
    }
}

#[derive(Default)]
pub struct Times(pub Vec<Duration>);

impl Times {
    /// Sends the request, and notes the time until the last byte of its answer. Any but a 2xx ends the benchmark.
    pub async fn take(&mut self, request: RequestBuilder) {
        self.0.push(time(request).await);
    }

    pub fn ms(&self, quantile: f64) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_unstable();
        sorted[((sorted.len() as f64 * quantile) as usize).min(sorted.len() - 1)].as_secs_f64()
            * 1e3
    }
}

async fn time(request: RequestBuilder) -> Duration {
    let sent = Instant::now();
    let mut response = request.send().await.unwrap();
    assert!(
        response.status().is_success(),
        "{}: {:?}",
        response.status(),
        response.text().await
    );
    while response.chunk().await.unwrap().is_some() {}
    sent.elapsed()
}

pub struct Run {
    pub times: Times,
    wall_seconds: f64,
    /// NaN when the server's process is unknown.
    cpu_seconds: f64,
}

impl Run {
    pub fn per_second(&self) -> f64 {
        self.times.0.len() as f64 / self.wall_seconds
    }

    pub fn per_cpu_second(&self) -> f64 {
        self.times.0.len() as f64 / self.cpu_seconds
    }
}

/// Each connection sends what `next` gives until that is `None`.
pub async fn run(
    target: &Target,
    connections: usize,
    next: impl FnMut(&Client) -> Option<RequestBuilder>,
) -> Run {
    let client = http_client();
    let next = RefCell::new(next);
    let times = RefCell::new(Times::default());
    let cpu = || target.pid.map_or(f64::NAN, cpu_seconds);
    let started = Instant::now();
    let cpu_before = cpu();
    let take = || next.borrow_mut()(&client);
    let connection = async || {
        while let Some(request) = take() {
            let took = time(request).await;
            times.borrow_mut().0.push(took);
        }
    };
    futures::future::join_all((0..connections).map(|_| connection())).await;
    Run {
        times: times.take(),
        wall_seconds: started.elapsed().as_secs_f64(),
        cpu_seconds: cpu() - cpu_before,
    }
}
