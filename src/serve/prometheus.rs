//! Records the process's metrics, and serves them at `/metrics`.

use std::{sync::Arc, time::Duration};

use anyhow::Result;
use hyper::server::conn::http1;
use hyper_util::{rt::TokioIo, service::TowerToHyperService};
use metrics::{counter, describe_counter, describe_gauge, gauge};
use metrics_exporter_prometheus::{Matcher, PrometheusBuilder, PrometheusHandle};
use tokio::{
    net::TcpListener,
    sync::Semaphore,
    time::{sleep, timeout},
};
use warp::{Filter, Reply, filters::BoxedFilter, reply::Response};

/// The buckets of every histogram whose name does not end in `_blocks`.
const SECONDS_BUCKETS: [f64; 15] = [
    0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0,
];

/// The buckets of the histograms whose names end in `_blocks`.
const BLOCKS_BUCKETS: [f64; 9] = [1.0, 2.0, 3.0, 5.0, 8.0, 16.0, 32.0, 64.0, 255.0];

/// The samples of histograms pile up until the recorder's upkeep or a scrape drains them.
const UPKEEP_INTERVAL: Duration = Duration::from_secs(2);

const MAX_CONCURRENT_SCRAPES: usize = 64;
const SCRAPE_TIMEOUT: Duration = Duration::from_secs(10);

/// Installs the global recorder. A metric that is registered before this call is lost.
pub fn install_recorder() -> Result<PrometheusHandle> {
    let recorder = PrometheusBuilder::new()
        .set_buckets(&SECONDS_BUCKETS)?
        .set_buckets_for_metric(Matcher::Suffix("_blocks".into()), &BLOCKS_BUCKETS)?
        .install_recorder()?;

    describe_gauge!("sra_build_info", "Always 1; the label holds the version.");
    gauge!("sra_build_info", "version" => env!("CARGO_PKG_VERSION")).set(1);

    describe_counter!(
        "process_cpu_seconds_total",
        "User and system CPU time, in whole seconds."
    );
    describe_gauge!("process_resident_memory_bytes", "Resident memory.");
    describe_gauge!("process_open_fds", "Open file descriptors.");
    describe_gauge!("process_max_fds", "The limit on open file descriptors.");
    describe_gauge!(
        "process_start_time_seconds",
        "When the process started, in Unix seconds."
    );
    Ok(recorder)
}

/// Answers scrapes on `listener`, and does the recorder's upkeep. It is meant to run for ever.
pub async fn serve(listener: TcpListener, recorder: PrometheusHandle) -> Result<()> {
    let route = metrics_route(recorder.clone());
    tokio::select! {
        () = accept_scrapes(listener, route) => Ok(()),
        () = run_upkeep(&recorder) => Ok(()),
    }
}

fn metrics_route(recorder: PrometheusHandle) -> BoxedFilter<(Response,)> {
    let render = move || {
        measure_process();
        let content_type = "text/plain; version=0.0.4; charset=utf-8";
        warp::reply::with_header(recorder.render(), "content-type", content_type).into_response()
    };
    warp::path!("metrics").map(render).boxed()
}

/// Serves `route` with hyper, because warp's own server bounds neither connections nor their time.
async fn accept_scrapes(listener: TcpListener, route: BoxedFilter<(Response,)>) {
    let slots = Arc::new(Semaphore::new(MAX_CONCURRENT_SCRAPES));
    let serve_connection = |stream, _peer| {
        // A connection that finds no free slot is closed at once.
        let Ok(slot) = slots.clone().try_acquire_owned() else {
            return;
        };
        let service = TowerToHyperService::new(warp::service(route.clone()));
        let connection = http1::Builder::new()
            .keep_alive(false)
            .serve_connection(TokioIo::new(stream), service);
        tokio::spawn(async move {
            let _ = timeout(SCRAPE_TIMEOUT, connection).await;
            drop(slot);
        });
    };
    sra_api::accept_each(listener, serve_connection).await;
}

async fn run_upkeep(recorder: &PrometheusHandle) {
    loop {
        sleep(UPKEEP_INTERVAL).await;
        recorder.run_upkeep();
    }
}

fn measure_process() {
    let process = metrics_process::collector::collect();

    let cpu_seconds = process.cpu_seconds_total.unwrap_or_default();
    counter!("process_cpu_seconds_total").absolute(cpu_seconds as u64);

    set_if_known(
        "process_resident_memory_bytes",
        process.resident_memory_bytes,
    );
    set_if_known("process_open_fds", process.open_fds);
    set_if_known("process_max_fds", process.max_fds);
    set_if_known("process_start_time_seconds", process.start_time_seconds);
}

fn set_if_known(gauge_name: &'static str, value: Option<u64>) {
    if let Some(value) = value {
        gauge!(gauge_name).set(value as f64);
    }
}
