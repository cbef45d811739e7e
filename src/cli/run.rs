//! Loads the configuration, and calls the function that carries out the chosen command.

use std::{
    io::{self, Write},
    path::Path,
    process::ExitCode,
};

use anyhow::{Result, bail};
use clap::CommandFactory;
use clap_complete::Shell;

use super::{
    args::{Cli, Command, ConfigCommand, LogCommand, NodeCommand},
    flags::ServeFlags,
    logging,
};
use crate::{
    commands::{
        config_check, export, import,
        log::{self, copy::CopyTarget},
        node_check, rebuild, remove, status, verify,
    },
    config::Config,
    serve,
};

impl Cli {
    /// Carries out the command, and returns the exit code of the process.
    pub async fn run(self) -> Result<ExitCode> {
        let config_file = self.config.as_deref();

        // The flags of `serve` can change the log format, so they apply before logging starts.
        let mut config = match &self.command {
            Command::Serve(flags) => load_serve_config(config_file, flags)?,
            _ => Config::load(config_file)?,
        };
        logging::start(&config)?;
        config.warn_of_unknown_variables();

        match self.command {
            Command::Serve(flags) => {
                serve::run(config, || load_serve_config(config_file, &flags)).await?;
                Ok(ExitCode::SUCCESS)
            }
            Command::Status(remote) => status::run(&remote.into_client(&config)?).await,
            Command::Verify {
                remote,
                rpc_url,
                fills,
                taker,
            } => {
                let options = verify::VerifyOptions {
                    rpc_urls: rpc_url,
                    tries_fills: fills,
                    takers: taker,
                };
                verify::run(&remote.into_client(&config)?, &config, &options).await
            }
            Command::Export(remote) => export::run(&remote.into_client(&config)?).await,
            Command::Import { source, remote } => {
                import::run(&remote.into_client(&config)?, &source).await
            }
            Command::Remove { removal, remote } => {
                remove::run(&remote.into_client(&config)?, &removal).await
            }
            Command::Rebuild(data) => {
                let network_id = data.select_network(&mut config)?;
                rebuild::run(&config, network_id).await
            }
            Command::Config(ConfigCommand::Check) => config_check::run(&config),
            Command::Node(NodeCommand::Check(flags)) => {
                flags.apply_to(&mut config)?;
                node_check::run(&config).await
            }
            Command::Log(command) => run_log_command(command, config).await,
            Command::Completions { shell } => print_completions(shell),
        }
    }
}

fn load_serve_config(file: Option<&Path>, flags: &ServeFlags) -> Result<Config> {
    let mut config = Config::load(file)?;
    flags.apply_to(&mut config)?;
    Ok(config)
}

async fn run_log_command(command: LogCommand, mut config: Config) -> Result<ExitCode> {
    match command {
        LogCommand::Tail { data, from, follow } => {
            let network_id = data.select_network(&mut config)?;
            log::tail::run(&config, network_id, from, follow).await
        }
        LogCommand::Copy { data, to, to_dir } => {
            let network_id = data.select_network(&mut config)?;
            let target = match (to, to_dir) {
                (Some(kind), _) => CopyTarget::Kind(kind),
                (None, Some(data_dir)) => CopyTarget::DataDir(data_dir),
                (None, None) => bail!("say where with --to or --to-dir"),
            };
            log::copy::run(&config, network_id, target).await
        }
        LogCommand::Compact(remote) => log::compact::run(&remote.into_client(&config)?).await,
        LogCommand::Check(data) => {
            let network_id = data.select_network(&mut config)?;
            log::check::run(&config, network_id).await
        }
        LogCommand::Repair { data, rpc_url } => {
            let network_id = data.select_network(&mut config)?;
            log::repair::run(&config, network_id, rpc_url).await
        }
        LogCommand::Restore { data, .. } => {
            let network_id = data.select_network(&mut config)?;
            log::restore::run(&config, network_id).await
        }
    }
}

fn print_completions(shell: Shell) -> Result<ExitCode> {
    // The script goes into a buffer first, because the generator would panic on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "sra-relayer", &mut script);
    io::stdout().write_all(&script)?;
    Ok(ExitCode::SUCCESS)
}
