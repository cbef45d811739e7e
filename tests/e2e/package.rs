//! The Debian package, unpacked and run as its unit would run it.

use std::process::Command;

use crate::{harness::*, tools::succeeds};

#[tokio::test]
async fn the_package_serves_with_its_own_unit_and_configuration() {
    let chain = Chain::start().await;
    let folder = tempfile::tempdir().unwrap();
    let mut build = Command::new(repository().join("scripts/package-deb"));
    let package = succeeds(
        build
            .env("BINARY", relayer_command(&[]).get_program())
            .env("OUT_DIR", folder.path()),
    )
    .await;
    assert!(
        succeeds(Command::new("dpkg-deb").args(["--field", package.trim(), "Depends"]))
            .await
            .contains("libssl")
    );
    succeeds(
        Command::new("dpkg-deb")
            .args(["--extract", package.trim()])
            .arg(folder.path()),
    )
    .await;
    let read = |file: &str| std::fs::read_to_string(folder.path().join(file)).unwrap();
    assert!(read("usr/share/bash-completion/completions/sra-relayer").contains("--against-policy"));

    let unit = read("usr/lib/systemd/system/sra-relayer.service");
    let start = unit
        .lines()
        .find_map(|line| line.strip_prefix("ExecStart="))
        .unwrap()
        .split(' ');
    let mut words = start.map(|word| {
        word.strip_prefix('/')
            .map_or(word.into(), |path| folder.path().join(path))
    });
    let mut serve = Command::new(words.next().unwrap());
    let mut relayer = Relayer::on(&chain).build();
    serve.args(words).args([
        "--rpc-url",
        &chain.url,
        "--v2-exchange",
        &chain.contracts.exchange.to_string(),
    ]);
    serve.args([
        "--listen",
        relayer.address(),
        "--metrics-listen",
        relayer.metrics_address(),
    ]);
    relayer.spawn_as(
        serve
            .env("SRA_DATA_DIR", folder.path().join("data"))
            .current_dir(folder.path()),
    );
    relayer.wait_for("/readyz").await;
    let order = chain.order(maker());
    relayer.admit(&order).await;
    chain.fill(&order, 100).await;
    relayer.settled().await;
    assert_eq!(relayer.order_status(&order).await.remaining, u(900));
}
