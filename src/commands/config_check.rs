//! `config check`: validates the configuration, and sums it up.
//!
//! The summary holds no URL, key or Kafka property, so it is safe to share.

use std::{io, process::ExitCode};

use anyhow::Result;
use sra_api::Policy;
use sra_protocol::U256;

use crate::{
    config::{Config, NetworkConfig},
    output::print_line,
};

/// Runs the command. It connects to nothing.
pub fn run(config: &Config) -> Result<ExitCode> {
    config.validate()?;
    print_line("the configuration is valid")?;

    print_process(config)?;
    for network in &config.networks {
        print_network(network)?;
    }
    Ok(ExitCode::SUCCESS)
}

/// Prints the settings that hold for all networks.
fn print_process(config: &Config) -> io::Result<()> {
    print_line(format!(
        "  role {:?}, API on {}, metrics on {}, data in {}",
        config.role,
        config.listen,
        config.metrics_listen,
        config.data_dir.display()
    ))?;

    match &config.kafka {
        Some(kafka) => {
            let prefix = &kafka.topic_prefix;
            print_line(format!("  Kafka log, topics {prefix}.<network id>"))?;
        }
        None => print_line("  embedded log")?,
    }
    match config.log.keep_s {
        0 => print_line("  the log keeps everything")?,
        seconds => print_line(format!("  the log is compacted, and keeps {seconds} s"))?,
    }

    let per_hour = config.rate_limit.requests_per_hour;
    let keys = config.auth.keys.len();
    let admin_keys = config.auth.keys.iter().filter(|key| key.admin).count();
    print_line(format!(
        "  {per_hour} requests an hour for each client, {keys} keys, {admin_keys} of them admin \
         keys"
    ))
}

fn print_network(network: &NetworkConfig) -> Result<()> {
    let name = match network.id {
        Some(network_id) => format!("network {network_id}"),
        None => "the node's network".into(),
    };
    let polled = if network.poll_interval_ms.is_set {
        format!("every {} ms", network.poll_interval_ms.milliseconds)
    } else {
        "when a block is due".into()
    };
    let url_count = network.rpc_urls.len();
    print_line(format!("  {name}: {url_count} RPC URLs, polled {polled}"))?;

    // The built-in Exchanges depend on the network's id.
    if let Some(network_id) = network.id {
        for exchange in network.exchanges(network_id)? {
            print_line(format!(
                "    {:?} Exchange {:#x}",
                exchange.version, exchange.address
            ))?;
        }
    }

    for line in describe_policy(&network.policy) {
        print_line(format!("    policy: {line}"))?;
    }
    Ok(())
}

fn describe_policy(policy: &Policy) -> Vec<String> {
    let mut lines = Vec::new();

    if policy.accept_orders {
        lines.push("accepts orders".into());
    } else {
        lines.push("accepts no orders".into());
    }

    lines.push(format!(
        "least fees: maker {}, taker {}",
        policy.maker_fee, policy.taker_fee
    ));
    if let Some(rate) = policy.taker_token_fee_bps {
        lines.push(format!("least fee in v4: {rate} basis points"));
    }
    if let Some(token) = policy.fee_token {
        lines.push(format!("fee token {token:#x}"));
    }
    for recipient in &policy.fee_recipients {
        lines.push(format!("fee recipient {recipient:#x}"));
    }

    if let Some(sender) = policy.sender_address {
        lines.push(format!("sender {sender:#x}"));
    }
    lines.push(format!(
        "least time to expiry: {} s",
        policy.min_time_to_expiry_s
    ));

    if policy.tokens.is_empty() {
        lines.push("any token".into());
    }
    for rule in &policy.tokens {
        let max_amount = if rule.max_amount == U256::MAX {
            "any".into()
        } else {
            rule.max_amount.to_string()
        };
        lines.push(format!(
            "token {:#x}: amounts from {} to {max_amount}, least fillable {}",
            rule.address, rule.min_amount, rule.min_fillable_amount
        ));
    }
    for kind in &policy.asset_kinds {
        lines.push(format!("asset kind {}", kind.name()));
    }

    for maker in &policy.deny_makers {
        lines.push(format!("denies maker {maker:#x}"));
    }
    for token in &policy.deny_tokens {
        lines.push(format!("denies token {token:#x}"));
    }
    lines
}
