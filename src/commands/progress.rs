//! Progress and results of a command.

use std::{
    io::Write,
    time::{Duration, Instant},
};

use indicatif::{ProgressBar, ProgressStyle};

const LINE_EVERY: Duration = Duration::from_secs(2);

/// A bar on a terminal, and elsewhere a line now and then. Both go to standard error.
pub(super) struct Progress {
    bar: ProgressBar,
    printed_at: Instant,
}

impl Progress {
    pub fn new(what: &'static str, total: u64) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {human_pos}/{human_len} {eta}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self {
            bar: ProgressBar::new(total).with_style(style).with_message(what),
            printed_at: Instant::now(),
        }
    }

    pub fn set(&mut self, done: u64, total: u64) {
        self.bar.set_length(total);
        self.bar.set_position(done);
        if self.bar.is_hidden() && self.printed_at.elapsed() >= LINE_EVERY {
            let _ = writeln!(
                std::io::stderr(),
                "{}: {done} of {total}",
                self.bar.message()
            );
            self.printed_at = Instant::now();
        }
    }

    /// Prints to standard output without tearing the bar.
    pub fn say(&self, line: impl std::fmt::Display) -> std::io::Result<()> {
        self.bar.suspend(|| say(line))
    }
}

/// `println!` would panic on a closed pipe.
pub(super) fn say(line: impl std::fmt::Display) -> std::io::Result<()> {
    writeln!(std::io::stdout(), "{line}")
}
