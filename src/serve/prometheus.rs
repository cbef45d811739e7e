//! The recorder behind `/metrics`, and the process's own metrics.

use std::{sync::Arc, time::Duration};

use anyhow::Result;
use futures::FutureExt;
use hyper::server::conn::http1;
use hyper_util::{rt::TokioIo, service::TowerToHyperService};
use metrics::{counter, describe_counter, describe_gauge, gauge};
use metrics_exporter_prometheus::{Matcher, PrometheusBuilder};
use tokio::{net::TcpListener, sync::Semaphore};
use warp::{Filter, Reply, filters::BoxedFilter, reply::Response};

const SECONDS_BUCKETS: [f64; 15] = [
    0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0,
];
const BLOCKS_BUCKETS: [f64; 9] = [1.0, 2.0, 3.0, 5.0, 8.0, 16.0, 32.0, 64.0, 255.0];
/// Histogram samples pile up until upkeep or a scrape drains them.
const UPKEEP_EVERY: Duration = Duration::from_secs(2);
const MAX_SCRAPES: usize = 64;
const SCRAPE_TIMEOUT: Duration = Duration::from_secs(10);

/// Must come before anything registers a metric. The returned task serves them.
pub(super) fn install(listener: TcpListener) -> Result<impl Future<Output = Result<()>> + use<>> {
    let builder = PrometheusBuilder::new().set_buckets(&SECONDS_BUCKETS)?;
    let recorder = builder
        .set_buckets_for_metric(Matcher::Suffix("_blocks".into()), &BLOCKS_BUCKETS)?
        .install_recorder()?;
    describe_gauge!("sra_build_info", "Always 1; the label holds the version.");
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
    gauge!("sra_build_info", "version" => env!("CARGO_PKG_VERSION")).set(1);

    let renderer = recorder.clone();
    let route = warp::path!("metrics").map(move || {
        measure_process();
        warp::reply::with_header(
            renderer.render(),
            "content-type",
            "text/plain; version=0.0.4; charset=utf-8",
        )
    });
    let upkeep = async move {
        loop {
            tokio::time::sleep(UPKEEP_EVERY).await;
            recorder.run_upkeep();
        }
    };
    Ok(async move {
        tokio::select! {
            () = serve(listener, route.map(Reply::into_response).boxed()) => Ok(()),
            outcome = upkeep => outcome,
        }
    })
}

/// warp's own server would bound neither the connections nor their time.
async fn serve(listener: TcpListener, route: BoxedFilter<(Response,)>) {
    let slots = Arc::new(Semaphore::new(MAX_SCRAPES));
    let scrape = |stream, _| {
        let Ok(slot) = slots.clone().try_acquire_owned() else {
            return;
        };
        let service = TowerToHyperService::new(warp::service(route.clone()));
        let connection = http1::Builder::new()
            .keep_alive(false)
            .serve_connection(TokioIo::new(stream), service);
        tokio::spawn(tokio::time::timeout(SCRAPE_TIMEOUT, connection).map(|_| drop(slot)));
    };
    sra_api::accept_each(listener, scrape).await;
}

fn measure_process() {
    let process = metrics_process::collector::collect();
    counter!("process_cpu_seconds_total")
        .absolute(process.cpu_seconds_total.unwrap_or_default() as u64);
    for (name, value) in [
        (
            "process_resident_memory_bytes",
            process.resident_memory_bytes,
        ),
        ("process_open_fds", process.open_fds),
        ("process_max_fds", process.max_fds),
        ("process_start_time_seconds", process.start_time_seconds),
    ] {
        value
            .into_iter()
            .for_each(|value| gauge!(name).set(value as f64));
    }
}
