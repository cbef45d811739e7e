//! Child processes that cannot outlive the tests, and ports for them.

use std::{
    io::{BufRead, BufReader, Read},
    net::TcpListener,
    os::unix::process::CommandExt,
    path::Path,
    process::{Child, ChildStdin, ChildStdout, Command, ExitStatus, Stdio},
    sync::{Arc, LazyLock},
    thread::JoinHandle,
};

use parking_lot::Mutex;

use super::{eventually, wait::poll};

/// The root of the checkout.
pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The first of `count` consecutive free ports. They lie below the range that the kernel hands out, and this process
/// gives none out twice, so a server can stop and come back on its port.
pub fn free_ports(count: u16) -> u16 {
    static NEXT: LazyLock<Mutex<u16>> = LazyLock::new(|| Mutex::new(fastrand::u16(10_000..30_000)));
    let mut next = NEXT.lock();
    let is_free = |port| TcpListener::bind(("127.0.0.1", port)).is_ok();
    let first = (*next..32_700)
        .find(|first| (*first..first + count).all(is_free))
        .expect("free ports");
    *next = first + count;
    first
}

pub fn free_port() -> u16 {
    free_ports(1)
}

/// What an ended process left.
#[derive(Debug, Clone)]
pub struct Output {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    /// Asserts the exit code, and that one of the two streams has the text.
    #[track_caller]
    pub fn expect(self, code: i32, text: &str) -> Self {
        assert!(
            self.status.code() == Some(code)
                && [&*self.stdout, &self.stderr].concat().contains(text),
            "{self:?}"
        );
        self
    }
}

#[derive(Default)]
struct Capture {
    text: Arc<Mutex<String>>,
    reader: Option<JoinHandle<()>>,
}

impl Capture {
    fn of(stream: impl Read + Send + 'static) -> Self {
        let text = Arc::<Mutex<String>>::default();
        let sink = text.clone();
        let reader = std::thread::spawn(move || {
            for line in BufReader::new(stream).split(b'\n').map_while(Result::ok) {
                sink.lock()
                    .push_str(&(String::from_utf8_lossy(&line) + "\n"));
            }
        });
        Self {
            text,
            reader: Some(reader),
        }
    }

    fn is_complete(&self) -> bool {
        self.reader.as_ref().is_none_or(JoinHandle::is_finished)
    }
}

/// A child in a process group of its own. The group is killed on drop, and also when the test process dies without
/// dropping it: from a static, an abort or a signal.
pub struct Process {
    name: String,
    child: Child,
    /// A shell that kills the group once its input closes.
    watchdog: Child,
    stdout: Capture,
    stderr: Capture,
}

impl Process {
    /// Captures both outputs.
    pub fn spawn(command: &mut Command) -> Self {
        let (mut process, _, stdout) = Self::spawn_piped(command);
        process.stdout = Capture::of(stdout);
        process
    }

    /// Captures stderr, and hands the other two streams to the caller.
    pub fn spawn_piped(command: &mut Command) -> (Self, ChildStdin, ChildStdout) {
        let name = command.get_program().to_string_lossy().into_owned();
        command
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let mut child = command
            .spawn()
            .unwrap_or_else(|error| panic!("cannot run {name}: {error}; see scripts/test"));
        let watchdog = Command::new("bash")
            .args([
                "-c",
                r#"read -r; kill -KILL -- "-$0""#,
                &child.id().to_string(),
            ])
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .expect("bash");
        let stdin = child.stdin.take().unwrap();
        let stdout = child.stdout.take().unwrap();
        let stderr = Capture::of(child.stderr.take().unwrap());
        (
            Self {
                name,
                child,
                watchdog,
                stdout: Capture::default(),
                stderr,
            },
            stdin,
            stdout,
        )
    }

    /// Runs a command to its end.
    pub async fn run(command: &mut Command) -> Output {
        Self::spawn(command).wait().await
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn stdout(&self) -> String {
        self.stdout.text.lock().clone()
    }

    pub fn stderr(&self) -> String {
        self.stderr.text.lock().clone()
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    /// Sends a signal such as `TERM` or `STOP` to the process alone.
    pub fn signal(&self, name: &str) {
        let sent = Command::new("bash")
            .args(["-c", r#"kill -s "$0" "$1""#, name, &self.id().to_string()])
            .status();
        assert!(
            sent.unwrap().success(),
            "cannot send SIG{name} to {}",
            self.name
        );
    }

    /// `kill -9` on the group. Returns once the process has gone.
    pub fn kill(&mut self) {
        // Waiting closes the watchdog's input.
        self.watchdog.wait().unwrap();
        self.child.wait().unwrap();
    }

    /// Waits for the process to end by itself.
    pub async fn wait(&mut self) -> Output {
        let ended = poll(async || self.child.try_wait().unwrap().ok_or(())).await;
        let status = ended.unwrap_or_else(|()| panic!("{} did not end", self.name));
        self.kill();
        eventually("the end of the output", async || {
            self.stdout.is_complete() && self.stderr.is_complete()
        })
        .await;
        Output {
            status,
            stdout: self.stdout(),
            stderr: self.stderr(),
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        let stderr = self.stderr();
        if std::thread::panicking() && !stderr.is_empty() {
            let lines: Vec<_> = stderr.lines().collect();
            eprintln!(
                "---- the last stderr of {}\n{}",
                self.name,
                lines[lines.len().saturating_sub(40)..].join("\n")
            );
        }
    }
}
