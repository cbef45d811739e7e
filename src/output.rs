//! What a command shows: its results on standard output, its progress on standard error, and its
//! exit code.

use std::{
    fmt::Display,
    io::{self, Write},
    process::ExitCode,
    time::{Duration, Instant},
};

use indicatif::{ProgressBar, ProgressStyle};

/// Without a terminal, progress is shown as one line in this time.
const PROGRESS_LINE_INTERVAL: Duration = Duration::from_secs(2);

/// Prints a line to standard output. Unlike `println!`, it does not panic on a closed pipe.
pub fn print_line(line: impl Display) -> io::Result<()> {
    writeln!(io::stdout(), "{line}")
}

/// Prints a line to standard output, and ignores a failure to do so.
///
/// This is for a command that must finish its work even if nobody reads its output, so that its
/// exit code always tells how the work went.
pub fn report(line: impl Display) {
    let _ = print_line(line);
}

/// Prints a line to standard error, and ignores a failure to do so.
pub fn print_note(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// Makes text from another relayer safe to print, by turning its control characters into spaces.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Returns the exit code of a command that has done its work: 0 if all is well, and otherwise 1.
pub fn exit_code(is_all_well: bool) -> ExitCode {
    if is_all_well {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    }
}

/// Shows progress on standard error: as a bar on a terminal, and elsewhere as a line now and then.
pub struct Progress {
    bar: ProgressBar,
    last_line_at: Instant,
}

impl Progress {
    /// Starts to show work that has `total` steps. The `label` is a word such as `copying`.
    pub fn new(label: &'static str, total: u64) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {human_pos}/{human_len} {eta}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self {
            bar: ProgressBar::new(total)
                .with_style(style)
                .with_message(label),
            last_line_at: Instant::now(),
        }
    }

    /// Shows that `done` of `total` steps are done. The total may change as the work goes on.
    pub fn set(&mut self, done: u64, total: u64) {
        self.bar.set_length(total);
        self.bar.set_position(done);

        let is_line_due = self.last_line_at.elapsed() >= PROGRESS_LINE_INTERVAL;
        if self.bar.is_hidden() && is_line_due {
            print_note(format!("{}: {done} of {total}", self.bar.message()));
            self.last_line_at = Instant::now();
        }
    }

    /// Prints a line to standard output without tearing the bar.
    pub fn print_line(&self, line: impl Display) -> io::Result<()> {
        self.bar.suspend(|| print_line(line))
    }
}
