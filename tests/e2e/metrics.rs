//! What `/metrics` shows, the alerts on it, and the docs of both.

use std::process::Command;

use crate::{
    harness::*,
    tools::{read, succeeds},
};

fn families(metrics: &str) -> Vec<&str> {
    let mut names = Vec::from_iter(
        metrics
            .lines()
            .filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next()),
    );
    names.sort_unstable();
    names
}

#[tokio::test]
async fn metrics_exist_from_the_start_are_clean_and_documented_and_a_replay_counts_nothing() {
    let chain = Chain::start().await;
    let mut relayer = Relayer::start(&chain).await;
    let at_start = relayer.metrics().await;

    let [filled, cancelled] = [(); 2].map(|()| chain.order(maker()));
    relayer.admit(&filled).await;
    relayer.admit(&cancelled).await;
    relayer.get("/%22%7D%0Aforged").await.expect(404);
    chain.fill(&filled, 100).await;
    chain.cancel(&cancelled).await;
    let fork = chain.snapshot().await;
    chain.mine(2).await;
    relayer.settled().await;
    chain.reorg_to(fork, 3).await;
    let history = async |relayer: &Relayer| {
        let mut counts = Vec::new();
        for name in [
            "sra_fills_total",
            "sra_cancels_total",
            "sra_reorgs_total",
            "sra_reorg_depth_blocks_sum",
        ] {
            counts.push(relayer.metric(name, &[]).await);
        }
        counts
    };
    eventually_eq("the counts", [1.0, 1.0, 1.0, 2.0], async || {
        history(&relayer).await
    })
    .await;
    assert_eq!(
        relayer
            .metric("sra_admissions_total", &[r#"outcome="admitted""#])
            .await,
        2.0
    );

    let busy = relayer.metrics().await;
    assert_eq!(families(&at_start), families(&busy));
    assert!(!busy.contains("forged") && !busy.contains(&filled.hash().to_string()));
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, &busy).unwrap();
    succeeds(
        Command::new("sh")
            .args(["-c", r#"promtool check metrics < "$0""#])
            .arg(file.path()),
    )
    .await;
    let docs = read("docs/metrics.md");
    let mut documented = Vec::from_iter(
        docs.lines()
            .filter_map(|line| line.strip_prefix("| `")?.split('`').next()),
    );
    documented.sort_unstable();
    assert_eq!(documented, families(&busy));
    for name in
        read("ops/prometheus/alerts.yml").split(|char: char| char != '_' && !char.is_alphabetic())
    {
        assert!(
            !name.starts_with("sra_") || busy.contains(&format!("\n{name}{{")),
            "an alert uses {name}"
        );
    }

    relayer.lose_store();
    relayer.restart().await;
    assert_eq!(history(&relayer).await, [0.0; 4]);
    assert_eq!(
        relayer
            .metric("sra_orders", &[r#"state="CANCELLED""#])
            .await,
        1.0
    );
}

#[tokio::test]
async fn every_alert_has_a_passing_test_and_a_runbook_entry() {
    let folder = repository().join("ops/prometheus");
    succeeds(
        Command::new("promtool")
            .args(["test", "rules", "alerts.test.yml"])
            .current_dir(folder),
    )
    .await;
    let [rules, tests, runbook] = [
        "ops/prometheus/alerts.yml",
        "ops/prometheus/alerts.test.yml",
        "docs/runbook.md",
    ]
    .map(read);
    let alerts = Vec::from_iter(
        rules
            .lines()
            .filter_map(|line| line.trim().strip_prefix("- alert: ")),
    );
    assert_eq!(
        alerts,
        Vec::from_iter(runbook.lines().filter_map(|line| line.strip_prefix("## ")))
    );
    for alert in alerts {
        assert!(
            tests.contains(&format!("- alertname: {alert}\n")),
            "{alert}"
        );
    }
}
