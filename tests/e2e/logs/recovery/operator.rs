//! Damages files, and runs the documented commands, some of which it cuts short.

use std::{
    path::{Path, PathBuf},
    process::Command,
};

use fastrand::Rng;
use sra_protocol::B256;

use crate::{harness::*, tools::succeeds};

/// Builds the library that cuts a process short, and returns its path.
pub async fn build_cutter(folder: &Path) -> PathBuf {
    let library = folder.join("cut.so");
    let source = repository().join("tests/e2e/logs/recovery/cut.c");
    succeeds(
        Command::new("cc")
            .args(["-shared", "-fPIC", "-o"])
            .arg(&library)
            .arg(source)
            .arg("-ldl"),
    )
    .await;
    library
}

/// Keeps a transcript of all that it does.
pub struct Operator<'a> {
    pub random: Rng,
    pub cutter: &'a Path,
    pub rpc_url: &'a str,
    pub transcript: String,
}

/// What `log repair` says may be lost.
pub struct AdmittedLoss {
    pub named_orders: Vec<B256>,
    pub most_live_orders: usize,
    pub most_finished_orders: usize,
}

impl Operator<'_> {
    /// Runs a command on a data folder to its end.
    pub async fn run(&mut self, data_dir: &Path, args: &[&str]) -> Output {
        self.run_command(self.command(data_dir, args)).await
    }

    /// Runs a command that is killed, or meets a full disk, at one of its writes. It may have fewer, and finish.
    pub async fn run_cut(&mut self, data_dir: &Path, args: &[&str]) -> Output {
        let mut command = self.command(data_dir, args);
        command.env("LD_PRELOAD", self.cutter);
        command.env("CUT_AT", self.random.u32(1..30).to_string());
        command.env("CUT_BY", if self.random.bool() { "kill" } else { "full" });
        self.run_command(command).await
    }

    fn command(&self, data_dir: &Path, args: &[&str]) -> Command {
        let mut command = relayer_command(args);
        command
            .args(["--network-id", "50", "--data-dir"])
            .arg(data_dir)
            .env("SRA_NETWORKS_0_RPC_URLS", self.rpc_url);
        command
    }

    async fn run_command(&mut self, mut command: Command) -> Output {
        let output = Process::run(&mut command).await;
        self.transcript += &format!(
            "$ {command:?}\n{}{}{}\n",
            output.stdout, output.stderr, output.status
        );
        assert_ne!(output.status.code(), Some(101), "the command panicked");
        output
    }

    /// Damages a range of one of the files in `folder`, or deletes the file. Larger files are chosen more often.
    pub fn damage_a_file_in(&mut self, folder: &Path) {
        let mut files = Vec::new();
        for path in std::fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path())
            .filter(|path| path.is_file())
        {
            let weight = path
                .metadata()
                .unwrap()
                .len()
                .checked_ilog(64)
                .map_or(0, |digits| 1 + 5 * digits as usize);
            files.extend(std::iter::repeat_n(path, weight));
        }
        files.sort();
        let random = &mut self.random;
        let path = random.choice(files).unwrap();
        let mut bytes = std::fs::read(&path).unwrap();
        // sled's file ends in unused zeros. A file's start holds its header and, in a log, its genesis.
        let used = bytes
            .iter()
            .rposition(|byte| *byte != 0)
            .map_or(1, |last| last + 1);
        let end_of_starts = if random.u8(..5) == 0 {
            used.min(300)
        } else {
            used
        };
        let start = random.usize(..end_of_starts);
        let length = 1 << random.u8(..13);
        let range = start..bytes.len().min(start + length);
        let kind = random
            .choice([
                "zeroes",
                "zeroes",
                "garbles",
                "garbles",
                "flips",
                "truncates",
                "deletes",
            ])
            .unwrap();
        self.transcript += &format!("damage {kind} {range:?} of {}\n", path.display());
        match kind {
            "zeroes" => bytes[range].fill(0),
            "garbles" => random.fill(&mut bytes[range]),
            "flips" => bytes[start] ^= 1 << random.u8(..8),
            "truncates" => bytes.truncate(start),
            _ => return std::fs::remove_file(path).unwrap(),
        }
        std::fs::write(path, bytes).unwrap();
    }

    /// Returns what the commands so far have said is lost, if they have said so of anything.
    pub fn admitted_loss(&self) -> Option<AdmittedLoss> {
        let losses = Vec::from_iter(
            self.transcript
                .lines()
                .filter_map(|line| line.strip_prefix("lost: ")),
        );
        let named_orders = losses
            .iter()
            .filter_map(|loss| loss.strip_prefix("order ")?.parse().ok())
            .collect();
        let bound = |loss: &&str| match loss.ends_with("how many more") {
            true => Some(usize::MAX),
            false => number_before(loss, " live orders"),
        };
        let most_live_orders = losses.iter().filter_map(bound).max().unwrap_or(0);
        let most_finished_orders = losses
            .iter()
            .find_map(|loss| number_before(loss, " finished orders"))
            .unwrap_or(0);
        (!losses.is_empty()).then_some(AdmittedLoss {
            named_orders,
            most_live_orders,
            most_finished_orders,
        })
    }
}

/// Returns the number that stands just before the last occurrence of `words`.
pub fn number_before(text: &str, words: &str) -> Option<usize> {
    text.rsplit_once(words)?.0.rsplit(' ').next()?.parse().ok()
}
