//! Whatever is damaged or cut short, a relayer starts with every order that the commands claimed, or they name the loss.
//!
//! `RECOVERY_SEEDS` sets how many seeds run, and `RECOVERY_FIRST_SEED` where they start.

mod book;
mod history;
mod operator;

use std::path::{Path, PathBuf};

use book::{Book, Running, copy_folder};
use history::{Author, History, Stage};
use operator::{Operator, build_cutter, number_before};
use sra_events::log::{EmbeddedLog, Log};
use sra_protocol::{B256, Exchange, Order, State};
use tempfile::TempDir;

use crate::harness::*;

const SEEDS_OF_A_HISTORY: u64 = 10;

struct Trial<'a> {
    seed: u64,
    author: &'a Author,
    history: &'a History,
    operator: Operator<'a>,
    folder: TempDir,
}

impl Drop for Trial<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!(
                "{}\nreplay with RECOVERY_FIRST_SEED={} RECOVERY_SEEDS=1",
                self.operator.transcript, self.seed
            );
        }
    }
}

impl Trial<'_> {
    /// Returns a data folder with the log of one stage and the store of another.
    fn data_dir(&self, name: &str, log: Option<&Stage>, store: Option<&Stage>) -> PathBuf {
        let data_dir = self.folder.path().join(name);
        if let Some(stage) = log {
            copy_folder(&stage.data_dir.join("50/log"), &data_dir.join("50/log"));
            // Opening it notes how far these files are durable, as in a folder that a relayer has run in.
            EmbeddedLog::open(&data_dir.join("50/log")).unwrap();
        }
        if let Some(stage) = store {
            copy_folder(&stage.data_dir.join("50/sled"), &data_dir.join("50/sled"));
        }
        data_dir
    }

    async fn a_file_is_damaged(&mut self) {
        let History { early, late, .. } = self.history;
        let store = self
            .operator
            .random
            .choice([None, None, Some(early), Some(late)])
            .unwrap();
        let data_dir = self.data_dir("data", Some(late), store);
        let is_store_damaged = store.is_some() && self.operator.random.u8(..4) == 0;
        if is_store_damaged {
            self.operator.damage_a_file_in(&data_dir.join("50/sled"));
        }
        if !is_store_damaged || self.operator.random.bool() {
            self.operator.damage_a_file_in(&data_dir.join("50/log"));
        }
        let whole_store = store.filter(|_| !is_store_damaged);
        if !has_segments(&data_dir) {
            self.operator
                .run(&data_dir, &["log", "check"])
                .await
                .expect(2, "holds no log");
            return self.restore_from_store(&data_dir, whole_store).await;
        }
        let book = self.mend_and_start(&data_dir, &late.book).await;
        if let Some(stage) = whole_store {
            // An earlier store cannot tell how an order finished later.
            let is_current = |(hash, state): &(&B256, &State)| late.book.orders[*hash] == **state;
            let mut current = stage.book.orders.iter().filter(is_current);
            assert!(
                current.all(|(hash, _)| book.orders.contains_key(hash)),
                "the store's orders are kept"
            );
            assert!(
                stage.book != late.book || book == late.book,
                "a store that has everything loses nothing"
            );
        }
    }

    async fn the_log_is_gone(&mut self) {
        let stage = &self.history.early;
        let data_dir = self.data_dir("data", None, Some(stage));
        self.restore_from_store(&data_dir, Some(stage)).await;
    }

    async fn a_backup_is_cut_short(&mut self) {
        let History { early, late, .. } = self.history;
        let backup = self.back_up_early_stage().await;
        let live = self.data_dir("live", Some(late), None);
        let copy = ["log", "copy", "--to-dir", backup.to_str().unwrap()];
        let is_finished = self.operator.run_cut(&live, &copy).await.status.success();
        let restored = self.restore(&backup, "first").await;
        assert!(
            restored == late.book || (restored == early.book && !is_finished),
            "the last finished backup is restored"
        );
        self.back_up_late_stage(&live, &backup).await;
    }

    async fn a_backup_is_damaged(&mut self) {
        let History { early, late, .. } = self.history;
        let backup = self.back_up_early_stage().await;
        self.operator.damage_a_file_in(&backup.join("50/log"));
        if self.operator.random.bool() || !has_segments(&backup) {
            let live = self.data_dir("live", Some(late), None);
            return self.back_up_late_stage(&live, &backup).await;
        }
        let restored = self.folder.path().join("restored");
        let output = self
            .operator
            .run(
                &backup,
                &["log", "copy", "--to-dir", restored.to_str().unwrap()],
            )
            .await;
        if output.status.success() {
            assert_eq!(self.start(&restored, &output).await, early.book);
        } else {
            self.mend_and_start(&backup, &early.book).await;
        }
    }

    async fn back_up_early_stage(&mut self) -> PathBuf {
        let backup = self.folder.path().join("backup");
        let live = self.data_dir("earlier", Some(&self.history.early), None);
        self.operator
            .run(
                &live,
                &["log", "copy", "--to-dir", backup.to_str().unwrap()],
            )
            .await
            .expect(0, "records copied");
        backup
    }

    async fn back_up_late_stage(&mut self, live: &Path, backup: &Path) {
        self.operator
            .run(live, &["log", "copy", "--to-dir", backup.to_str().unwrap()])
            .await
            .expect(0, "records copied");
        let start = async |dir: &Path| {
            EmbeddedLog::open_read_only(&dir.join("50/log"))
                .unwrap()
                .start_offset()
                .await
                .unwrap()
        };
        assert_eq!(
            start(backup).await,
            start(live).await,
            "the backup keeps no more than its source"
        );
        assert_eq!(self.restore(backup, "second").await, self.history.late.book);
    }

    async fn restore(&mut self, backup: &Path, name: &str) -> Book {
        let restored = self.folder.path().join(name);
        let copy = ["log", "copy", "--to-dir", restored.to_str().unwrap()];
        let output = self
            .operator
            .run(backup, &copy)
            .await
            .expect(0, "records copied");
        self.start(&restored, &output).await
    }

    async fn restore_from_store(&mut self, data_dir: &Path, whole_store: Option<&Stage>) {
        const RESTORE: [&str; 3] = ["log", "restore", "--from-store"];
        let mut output = self.operator.run_cut(data_dir, &RESTORE).await;
        if !output.status.success() {
            output = self.operator.run(data_dir, &RESTORE).await;
        }
        // The first run may have been cut after its last step.
        if output.stderr.contains("holds a log") {
            output = self.operator.run(data_dir, &["log", "check"]).await;
        }
        if output.status.success() || whole_store.is_some() {
            let book = self.start(data_dir, &output.expect(0, "live orders")).await;
            assert!(
                whole_store.is_none_or(|stage| stage.book == book),
                "the log has what the store had"
            );
        }
    }

    /// Takes the documented steps for a damaged log, and compares the result with the book before the damage.
    async fn mend_and_start(&mut self, data_dir: &Path, before: &Book) -> Book {
        let mut output = self.operator.run(data_dir, &["log", "check"]).await;
        if !output.status.success() {
            if self.operator.random.bool() {
                self.operator.run_cut(data_dir, &["log", "repair"]).await;
            }
            output = self.operator.run(data_dir, &["log", "repair"]).await;
            let names_a_loss = output.stdout.lines().any(|line| line.starts_with("lost: "));
            assert_eq!(output.status.code(), Some(names_a_loss.into()));
            self.operator
                .run(data_dir, &["log", "check"])
                .await
                .expect(0, "sound");
        }
        let book = self.start(data_dir, &output).await;
        let Some(loss) = self.operator.admitted_loss() else {
            assert_eq!(&book, before, "no command has named a loss");
            return book;
        };
        let missing = Vec::from_iter(
            before
                .live()
                .into_keys()
                .filter(|hash| !book.orders.contains_key(hash)),
        );
        assert!(
            missing.len() <= loss.most_live_orders,
            "{} live orders are lost",
            missing.len()
        );
        let missing = before
            .orders
            .keys()
            .filter(|hash| !book.orders.contains_key(*hash))
            .count();
        assert!(
            missing
                <= loss
                    .most_live_orders
                    .saturating_add(loss.most_finished_orders),
            "{missing} orders are lost"
        );
        assert!(
            loss.named_orders
                .iter()
                .all(|hash| !book.orders.contains_key(hash)),
            "a named order is lost"
        );
        book
    }

    /// Starts a relayer, checks the claim in `output` and clients' mirrors, and returns the book that it started with.
    async fn start(&mut self, data_dir: &Path, output: &Output) -> Book {
        let running = Running::start(data_dir).await;
        let book = running.book().await;
        assert_eq!(
            Some(book.live().len()),
            number_before(&output.stdout, " live orders;"),
            "it has what was claimed"
        );

        // New changes take the positions of any that were lost.
        let mirrors = [&self.history.early.book, &self.history.late.book];
        let count = self
            .history
            .late
            .book
            .token
            .position
            .saturating_sub(book.token.position)
            + 1;
        let view = running.view().await;
        let orders = Vec::from_iter(
            (0..count).map(|_| self.author.order(&view, 0, &mut self.operator.random)),
        );
        running.journal.append(&orders).await.unwrap();
        let view = running.view().await;
        let live = running.book().await.live();
        for mirror in mirrors {
            let followed = mirror.followed_in(&view);
            assert!(
                followed.as_ref().is_none_or(|followed| *followed == live),
                "a sync token gives the book, or 410"
            );
            assert!(
                followed.is_some() || *mirror != book,
                "the token of a book that is kept works"
            );
        }
        running.stop().await;
        book
    }
}

fn has_segments(data_dir: &Path) -> bool {
    EmbeddedLog::open_read_only(&data_dir.join("50/log")).is_ok()
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

#[tokio::test]
async fn every_seed_keeps_what_is_claimed_or_names_the_loss() {
    let chain = Chain::start().await;
    let mut status = Relayer::start(&chain).await.status().await;
    let exchanges: Vec<Exchange> = serde_json::from_value(status["exchanges"].take()).unwrap();
    let exchange = exchanges
        .into_iter()
        .find(|exchange| exchange.address == chain.contracts.exchange)
        .unwrap();
    // Nothing in it depends on the time, so that a seed gives the same orders in every run.
    let sample = Order {
        expiration: u(4_000_000_000),
        salt: u(0),
        ..chain.order(maker())
    }
    .signed();
    let author = Author { exchange, sample };
    let tools = TempDir::new().unwrap();
    let cutter = build_cutter(tools.path()).await;

    let first = setting("RECOVERY_FIRST_SEED", 0);
    let count = setting("RECOVERY_SEEDS", 60);
    let mut history = author.history(first / SEEDS_OF_A_HISTORY).await;
    let mut seeds_with_a_loss = 0;
    for seed in first..first + count {
        if seed > first && seed % SEEDS_OF_A_HISTORY == 0 {
            history = author.history(seed / SEEDS_OF_A_HISTORY).await;
        }
        // Another stream than the history's, whose orders would otherwise come again.
        let random = fastrand::Rng::with_seed(!seed);
        let operator = Operator {
            random,
            cutter: &cutter,
            rpc_url: &chain.url,
            transcript: String::new(),
        };
        let mut trial = Trial {
            seed,
            author: &author,
            history: &history,
            operator,
            folder: TempDir::new().unwrap(),
        };
        match trial.operator.random.u8(..10) {
            0 => trial.the_log_is_gone().await,
            1 | 2 => trial.a_backup_is_cut_short().await,
            3 => trial.a_backup_is_damaged().await,
            _ => trial.a_file_is_damaged().await,
        }
        seeds_with_a_loss += u64::from(trial.operator.admitted_loss().is_some());
    }
    println!("{count} seeds, {seeds_with_a_loss} of them with a named loss");
    assert!(
        count < 50 || seeds_with_a_loss > 0,
        "the seeds exercise too little"
    );
}
