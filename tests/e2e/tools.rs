//! Runs the outside tools that judge the relayer.

use std::process::Command;

use crate::harness::{Process, repository};

/// A program of the virtual environment in tests/python, to be run in that folder.
pub fn python_tool(name: &str) -> Command {
    let folder = repository().join("tests/python");
    let mut command = Command::new(folder.join(".venv/bin").join(name));
    command.current_dir(folder).env("NO_PROXY", "127.0.0.1");
    command
}

/// Runs the command, asserts that it succeeds, and returns its stdout.
pub async fn succeeds(command: &mut Command) -> String {
    let output = Process::run(command).await;
    assert!(
        output.status.success(),
        "{:?}\n{}\n{}",
        command.get_program(),
        output.stdout,
        output.stderr
    );
    output.stdout
}

/// A file of the repository.
pub fn read(file: &str) -> String {
    std::fs::read_to_string(repository().join(file)).unwrap()
}
