//! What scripts/demo runs once it has built the binary.

use std::{net::TcpStream, process::Command};

use crate::harness::{Process, Reply, eventually, free_port, http_client, repository};

#[tokio::test]
async fn the_demo_trades_its_examples_work_and_an_interrupt_stops_everything() {
    let mut demo = Process::spawn(
        Command::new("node")
            .arg(repository().join("tests/chain/demo.js"))
            .arg(env!("CARGO_BIN_EXE_sra-relayer"))
            .envs(
                ["SRA_LISTEN", "SRA_METRICS_LISTEN"]
                    .map(|name| (name, format!("127.0.0.1:{}", free_port()))),
            ),
    );
    eventually("a fill", async || {
        assert!(demo.is_running(), "the demo ended");
        demo.stdout().contains("\nfilled ")
    })
    .await;

    let stdout = demo.stdout();
    let examples: Vec<_> = stdout
        .lines()
        .filter_map(|line| line.strip_prefix("  curl '")?.strip_suffix('\''))
        .collect();
    assert_eq!(examples.len(), 7, "{stdout}");
    for url in examples {
        assert!(
            !Reply::of(http_client().get(url))
                .await
                .expect(200)
                .json
                .is_null(),
            "{url}"
        );
    }

    let first_order = stdout
        .lines()
        .skip_while(|line| !line.starts_with("Your first order"))
        .skip(1);
    let script = Vec::from_iter(first_order.take_while(|line| !line.is_empty())).join("\n");
    let in_python = script.replace(
        "node examples/first-order.js",
        "tests/python/.venv/bin/python examples/first_order.py",
    );
    assert_ne!(script, in_python);
    for (script, version) in [&script, &in_python]
        .into_iter()
        .flat_map(|script| ["v4", "v3", "v2"].map(|it| (script, it)))
    {
        let mut shell = Command::new("sh");
        shell
            .args(["-c", script])
            .env("PROTOCOL", version)
            .env("NO_PROXY", "127.0.0.1")
            .current_dir(repository());
        Process::run(&mut shell)
            .await
            .expect(0, "the order is REMOVED");
    }

    // Not `wait`, which would end the demo's children itself.
    demo.signal("INT");
    for url in stdout.split("http://").skip(1) {
        let address = url.split(['/', ' ', '\n']).next().unwrap();
        eventually(&format!("{address} to close"), async || {
            TcpStream::connect(address).is_err()
        })
        .await;
    }
    assert!(demo.wait().await.status.success());
}
