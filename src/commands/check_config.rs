//! `config check`.

use anyhow::Result;
use sra_api::Policy;
use sra_protocol::U256;

use super::progress::say;
use crate::config::{Config, Wanted};

/// The summary holds no URL, key or Kafka property.
pub fn check_config(config: &Config) -> Result<()> {
    config.validate()?;
    say("the configuration is valid")?;
    say(format!(
        "  role {:?}, API on {}, metrics on {}, data in {}",
        config.role,
        config.listen,
        config.metrics_listen,
        config.data_dir.display()
    ))?;
    say(config
        .kafka
        .as_ref()
        .map_or("  embedded log".into(), |kafka| {
            format!("  Kafka log, topics {}.<network id>", kafka.topic_prefix)
        }))?;
    say(match config.log.keep_s {
        0 => "  the log keeps everything".into(),
        seconds => format!("  the log is compacted, and keeps {seconds} s"),
    })?;
    let keys = &config.auth.keys;
    let per_hour = config.rate_limit.requests_per_hour;
    let admin_count = keys.iter().filter(|key| key.admin).count();
    say(format!(
        "  {per_hour} requests an hour for each client, {} keys, {admin_count} of them admin keys",
        keys.len()
    ))?;
    for network in &config.networks {
        let name = network
            .id
            .map_or("the node's network".into(), |id| format!("network {id}"));
        let interval = &network.poll_interval_ms;
        let polls = if interval.is_set {
            format!("every {interval} ms")
        } else {
            "when a block is due".into()
        };
        say(format!(
            "  {name}: {} RPC URLs, polled {polls}",
            network.rpc_urls.len()
        ))?;
        for Wanted {
            address, version, ..
        } in network
            .id
            .map(|id| network.exchanges(id))
            .transpose()?
            .unwrap_or_default()
        {
            say(format!("    {version:?} Exchange {address:#x}"))?;
        }
        describe(&network.policy)
            .iter()
            .try_for_each(|line| say(format!("    policy: {line}")))?;
    }
    Ok(())
}

fn describe(policy: &Policy) -> Vec<String> {
    let mut lines = vec![format!(
        "{} orders",
        if policy.accept_orders {
            "accepts"
        } else {
            "accepts no"
        }
    )];
    lines.push(format!(
        "least fees: maker {}, taker {}",
        policy.maker_fee, policy.taker_fee
    ));
    lines.extend(
        policy
            .taker_token_fee_bps
            .map(|rate| format!("least fee in v4: {rate} basis points")),
    );
    lines.extend(
        policy
            .fee_token
            .map(|token| format!("fee token {token:#x}")),
    );
    lines.extend(
        policy
            .fee_recipients
            .iter()
            .map(|recipient| format!("fee recipient {recipient:#x}")),
    );
    lines.extend(
        policy
            .sender_address
            .map(|sender| format!("sender {sender:#x}")),
    );
    lines.push(format!(
        "least time to expiry: {} s",
        policy.min_time_to_expiry_s
    ));
    lines.extend(policy.tokens.is_empty().then(|| "any token".into()));
    lines.extend(policy.tokens.iter().map(|rule| {
        let most = if rule.max_amount == U256::MAX {
            "any".into()
        } else {
            rule.max_amount.to_string()
        };
        format!(
            "token {:#x}: amounts from {} to {most}, least fillable {}",
            rule.address, rule.min_amount, rule.min_fillable_amount
        )
    }));
    lines.extend(
        policy
            .asset_kinds
            .iter()
            .map(|kind| format!("asset kind {}", kind.name())),
    );
    lines.extend(
        policy
            .deny_makers
            .iter()
            .map(|maker| format!("denies maker {maker:#x}")),
    );
    lines.extend(
        policy
            .deny_tokens
            .iter()
            .map(|token| format!("denies token {token:#x}")),
    );
    lines
}
