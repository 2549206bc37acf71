//! Waiting for other processes, never for ever.

use std::io::Read;
use std::process::{Child, Command, Output, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::{Duration, Instant};

const DEADLINE: Duration = Duration::from_secs(420);

/// Runs `command` to its end, with no input.
#[track_caller]
pub fn output(command: &mut Command) -> Output {
    finish(
        command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .expect("it starts"),
    )
}

/// Closes the child's input, and waits for its end. If that does not come, it kills the child and panics.
#[track_caller]
pub fn finish(mut child: Child) -> Output {
    drop(child.stdin.take());
    let (stdout, stderr) = (read_to_end(child.stdout.take()), read_to_end(child.stderr.take()));
    let start = Instant::now();
    while start.elapsed() < DEADLINE {
        if let Some(status) = child.try_wait().expect("it is our child") {
            let all = |pipe: Receiver<_>| {
                pipe.recv_timeout(DEADLINE).expect("no other process keeps the pipe open")
            };
            return Output { status, stdout: all(stdout), stderr: all(stderr) };
        }
        thread::sleep(Duration::from_millis(5));
    }
    drop(child.kill());
    let said = stderr.recv_timeout(Duration::from_secs(5)).unwrap_or_default();
    panic!("the process did not end in time. It said: {}", String::from_utf8_lossy(&said))
}

fn read_to_end(pipe: Option<impl Read + Send + 'static>) -> Receiver<Vec<u8>> {
    in_background(|| {
        let mut bytes = Vec::new();
        drop(pipe.map(|mut pipe| pipe.read_to_end(&mut bytes)));
        bytes
    })
}

fn in_background<R: Send + 'static>(work: impl FnOnce() -> R + Send + 'static) -> Receiver<R> {
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || sender.send(work()).is_ok());
    receiver
}

/// What `work` returns, for reading from a child or writing to it.
#[track_caller]
pub fn in_time<R: Send + 'static>(work: impl FnOnce() -> R + Send + 'static) -> R {
    in_background(work).recv_timeout(DEADLINE).expect("it is done in time")
}

/// Waits until `holds` does.
#[track_caller]
pub fn await_that(holds: impl Fn() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < DEADLINE, "it never came about");
        thread::sleep(Duration::from_millis(50));
    }
}

/// Makes Ctrl-C work in later children. In a script's background job it is ignored, and a child inherits that,
/// but not a handler.
pub fn heed_ctrl_c() {
    drop(ctrlc::set_handler(|| std::process::exit(130)));
}

/// Sends a signal, such as `INT`, to a process that the test has started.
#[track_caller]
pub fn signal(name: &str, process: impl std::fmt::Display) {
    assert!(output(Command::new("sh").args(["-c", &format!("kill -{name} {process}")])).status.success());
}

/// The command that runs one of `scripts/`.
pub fn python_command(script: &str) -> Command {
    let python = std::env::var_os("RDD_TEST_PYTHON");
    let mut command =
        Command::new(python.expect("RDD_TEST_PYTHON names a Python with tests/scripts/requirements.txt"));
    command.arg(format!("{}/scripts/{script}", env!("CARGO_MANIFEST_DIR")));
    command
}
