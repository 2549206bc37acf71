//! The JVM that is Spark's driver, as a child process.

use std::collections::VecDeque;
use std::fmt::Display;
use std::io::{self, BufRead, BufReader, BufWriter};
use std::process::{Child, ChildStdin, ChildStdout, Stdio};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};
use parking_lot::Mutex;

use super::hadoop::Jvm;
use super::launch::{self, Launch};
use super::message::{self, Message};
use crate::error::{Error, Result};

/// The line after which standard output is the bridge's, whatever Spark's scripts printed before.
const GREETING: &[u8] = b"rdd-bridge";
/// The bridge has a shorter limit of its own, except where Spark blocks on a resource manager.
const PATIENCE_TO_START: Duration = Duration::from_secs(15 * 60);
const PATIENCE_TO_STOP: Duration = Duration::from_secs(15);
const LOG_LINES_KEPT: usize = 6;

/// What the bridge says unasked.
pub(super) enum News {
    Report(Vec<u8>),
    /// A set of tasks has ended. The text is Spark's reason, if it failed.
    Ended(u64, String),
    /// Nothing more will run.
    Stopped(String),
}

pub(super) struct Bridge {
    process: Mutex<Child>,
    /// `None` once it has been told to stop.
    input: Mutex<Option<BufWriter<ChildStdin>>>,
    replies: Mutex<Receiver<Message>>,
}

impl Bridge {
    /// Starts Spark, and waits for executors. Returns their number of cores too.
    pub fn start(launch: &Launch<'_>) -> Result<(Arc<Self>, usize, Receiver<News>)> {
        let mut command = launch.command()?;
        let spawned = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let mut process = spawned.map_err(Error::cannot("run", command.get_program().as_ref()))?;
        let piped = "the stream was piped";
        let (output, log) = (process.stdout.take().expect(piped), process.stderr.take().expect(piped));
        let ((tell, news), (reply, replies)) =
            (crossbeam_channel::unbounded(), crossbeam_channel::unbounded());
        let input = Mutex::new(process.stdin.take().map(BufWriter::new));
        let bridge = Arc::new(Self { process: Mutex::new(process), input, replies: Mutex::new(replies) });

        let log =
            thread::Builder::new().name("rdd-spark-log".into()).spawn(|| last_lines(BufReader::new(log)))?;
        thread::Builder::new().name("rdd-spark-in".into()).spawn(move || {
            let ended = |_| format!("its driver ended. Its last words:\n{}", log.join().unwrap_or_default());
            drop(tell.send(News::Stopped(listen(output, &tell, &reply).unwrap_or_else(ended))));
        })?;

        let binary = std::env::current_exe()?;
        // A bridge that is gone already says why below.
        drop(bridge.send(&[&"start", &binary.display(), &launch.memory], Some(&launch::worker_script())));
        let ready = bridge.replies.lock().recv_timeout(PATIENCE_TO_START);
        let reason = match ready {
            Ok(mut ready) => return Ok((bridge, (ready.text(), ready.parse()?).1, news)),
            Err(_) => match news.try_recv() {
                Ok(News::Stopped(reason)) => reason,
                _ => "it did not answer in time".into(),
            },
        };
        Err(Error::cluster(format!("Spark could not start on {}: {reason}", launch.master)))
    }

    pub fn send(&self, words: &[&dyn Display], payload: Option<&[u8]>) -> io::Result<()> {
        message::send(self.input.lock().as_mut().ok_or_else(stopped)?, words, payload)
    }

    /// The end of its input is what tells the bridge to stop Spark, so that happens however this process ends.
    pub fn stop(&self) {
        *self.input.lock() = None;
        let (mut process, start) = (self.process.lock(), Instant::now());
        while matches!(process.try_wait(), Ok(None)) {
            if start.elapsed() > PATIENCE_TO_STOP {
                drop(process.kill());
            }
            thread::sleep(Duration::from_millis(10));
        }
    }
}

impl Drop for Bridge {
    fn drop(&mut self) {
        self.stop();
    }
}

impl Jvm for Bridge {
    fn ask(&self, words: &[&dyn Display], payload: Option<&[u8]>) -> io::Result<Message> {
        let replies = self.replies.lock();
        self.send(words, payload).map_err(|_| stopped())?;
        replies.recv().map_err(|_| stopped())
    }
}

fn stopped() -> io::Error {
    io::Error::other("Spark has stopped")
}

/// Sorts the bridge's messages into news and replies, until it gives its reason for stopping.
fn listen(output: ChildStdout, news: &Sender<News>, replies: &Sender<Message>) -> io::Result<String> {
    let mut output = BufReader::new(output);
    (&mut output).split(b'\n').map_while(io::Result::ok).find(|line| line == GREETING);
    loop {
        let mut message = Message::read(&mut output)?;
        if !matches!(message.peek(), b"report" | b"ended" | b"stopped") {
            drop(replies.send(message));
            continue;
        }
        match &*message.text() {
            "report" => drop(news.send(News::Report(message.bytes()))),
            "ended" => drop(news.send(News::Ended(message.parse()?, message.text()))),
            _ => return Ok(message.text()),
        }
    }
}

/// Passes Spark's log on to `tracing`, and returns its end, without stack traces.
fn last_lines(log: impl BufRead) -> String {
    let mut kept = VecDeque::new();
    for line in log.split(b'\n').map_while(io::Result::ok) {
        let line = String::from_utf8_lossy(&line).into_owned();
        tracing::debug!(target: "spark", "{line}");
        if !line.starts_with('\t') {
            kept.push_back(line);
            kept.drain(..kept.len().saturating_sub(LOG_LINES_KEPT));
        }
    }
    Vec::from(kept).join("\n")
}
