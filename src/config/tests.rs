//! Tests how a file and variables become a configuration, and how errors are worded.

use std::collections::BTreeSet;

use anyhow::Result;

use super::top_level::Config;

fn load(toml: &str, variables: &[(&str, &str)]) -> Result<Config> {
    let variables = variables
        .iter()
        .map(|&(name, value)| (name.to_owned(), value.to_owned()));
    Config::from_sources(toml.parse()?, variables.collect())
}

fn error_of_loading(toml: &str, variables: &[(&str, &str)]) -> String {
    load(toml, variables).err().unwrap().to_string()
}

#[test]
fn variables_override_the_file_at_every_level() {
    let variables = [
        ("SRA_LISTEN", "[::1]:80"),
        ("SRA_RATE_LIMIT_REQUESTS_PER_HOUR", "7"),
        ("SRA_KAFKA_TOPIC_PREFIX", "123"),
        ("SRA_KAFKA_PROPERTIES_SASL_PASSWORD", "true"),
        (
            "SRA_NETWORKS_0_RPC_URLS",
            "http://127.0.0.1:1, http://127.0.0.1:2",
        ),
        ("SRA_NETWORKS_0_POLICY_MAKER_FEE", "100000000000000000000"),
        ("SRA_NETWORKS__1__ID", "42"),
        ("SRA_AUTH_KEYS_0_KEY", "1234"),
        ("PATH", "/bin"),
    ];
    let config = load("listen = 'a:1'\n[[networks]]\nid = 50", &variables).unwrap();

    assert_eq!(config.listen, "[::1]:80");
    assert_eq!(config.rate_limit.requests_per_hour, 7);
    assert_eq!(config.auth.keys[0].key, "1234");

    let kafka = config.kafka.unwrap();
    assert_eq!(kafka.topic_prefix, "123");
    assert_eq!(kafka.properties["sasl.password"], "true");

    let first = &config.networks[0];
    assert_eq!(first.rpc_urls, ["http://127.0.0.1:1", "http://127.0.0.1:2"]);
    assert_eq!(first.policy.maker_fee.to_string(), "100000000000000000000");

    let ids: Vec<_> = config.networks.iter().map(|network| network.id).collect();
    assert_eq!(ids, [Some(50), Some(42)]);
}

#[test]
fn unknown_variables_and_empty_brokers_change_nothing() {
    let unknown = [
        "SRA_KAFKA_PORT",
        "SRA_NETWORKS_PORT",
        "SRA_POLICY_SERVICE_HOST",
        "SRA_RELAYER_PORT",
    ];
    let config = load("", &unknown.map(|name| (name, "tcp://127.0.0.1:1"))).unwrap();
    assert!(config.kafka.is_none());
    assert!(config.networks.is_empty());
    assert_eq!(
        BTreeSet::from_iter(config.unknown_variables),
        BTreeSet::from(unknown.map(String::from))
    );

    let no_brokers = [("SRA_KAFKA_BROKERS", ""), ("SRA_KAFKA_TOPIC_PREFIX", "x")];
    let without_file = load("", &no_brokers).unwrap();
    assert!(without_file.kafka.is_none());

    let with_file = load("kafka.brokers = 'a:1'", &no_brokers).unwrap();
    assert_eq!(with_file.kafka.unwrap().brokers, "a:1");
}

#[test]
fn errors_name_no_rust_types() {
    let cases = [
        (
            "[[networks]]\npolicy.tokens = ['secret']",
            "tokens[0]: expected a table of keys and values",
        ),
        ("limits = 5", "limits: expected a table of keys and values"),
        (
            "[[networks]]\nrpc_urls = 'secret'",
            "expected a list in [square brackets]",
        ),
        (
            "[[networks]]\npolicy.taker_token_fee_bps = -1",
            "expected a whole number in range, without quotes",
        ),
        (
            "[[networks]]\npolicy.deny_makers = [5]",
            "expected 0x and hex digits, in quotes",
        ),
        (
            "log_refusals = 'yes'",
            "expected true or false, without quotes",
        ),
        ("data_dir = 5", "expected text in quotes"),
        ("role = 'secret'", "expected one of `all`, `api`, `watcher`"),
        ("[[auth.keys]]\nadmin = true", "missing key `key`"),
    ];
    for (toml, ending) in cases {
        let error = error_of_loading(toml, &[]);
        assert!(error.ends_with(ending), "{error}");
        assert!(!error.contains("secret"), "{error}");
    }
}

#[test]
fn a_key_that_no_header_can_carry_is_refused_with_the_reason() {
    for key in ["", "a secret", "secret\u{e9}"] {
        let toml = format!(
            "[[networks]]\nrpc_urls = ['http://127.0.0.1:1']\n[[auth.keys]]\nkey = '{key}'"
        );
        let config = load(&toml, &[]).unwrap();

        let error = config.validate().unwrap_err().to_string();
        assert!(error.ends_with("with no spaces"), "{error}");
        assert!(!error.contains("secret"), "{error}");
    }
}

#[test]
fn errors_name_the_key_and_never_the_value() {
    let unknown_key = error_of_loading("[rate_limit]\nper_day = 1", &[]);
    assert!(unknown_key.contains("rate_limit.per_day"));

    let bad_variable = error_of_loading("", &[("SRA_LIMITS_ORDERS", "x")]);
    assert!(bad_variable.contains("SRA_LIMITS_ORDERS"));

    let quoted_number = error_of_loading("[[networks]]\nid = '1'", &[]);
    assert!(quoted_number.ends_with("id: expected a whole number in range, without quotes"));

    let short_address = error_of_loading("[[networks]]\nv2_exchanges = ['0x12']", &[]);
    assert!(short_address.ends_with("40 of them for an address"));

    let wrong_type = error_of_loading("[[networks]]\nrpc_urls = 'http://127.0.0.1/secret'", &[]);
    assert!(wrong_type.contains("networks[0].rpc_urls"), "{wrong_type}");
    assert!(!wrong_type.contains("secret"), "{wrong_type}");
}
