//! An S3 server on loopback: see `scripts/s3_server.py`.

use std::io::{self, BufRead, BufReader, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};

use crate::process::{self, python_command};

/// It stops when this is dropped.
pub struct Server {
    process: Option<Child>,
    /// Its URL.
    pub endpoint: String,
}

impl Server {
    /// Starts one, with the bucket `test`.
    pub fn start() -> Self {
        let spawned = python_command("s3_server.py").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut server = spawned.expect("Python starts");
        let mut said = BufReader::new(server.stdout.take().expect("it was piped")).lines();
        let port = process::in_time(move || said.next()).and_then(Result::ok).expect("it prints its port");
        Self { process: Some(server), endpoint: format!("http://127.0.0.1:{port}") }
    }

    /// The requests that have changed something, a line each.
    pub fn changes(&self) -> String {
        let address = self.endpoint.trim_start_matches("http://").to_string();
        let ask = move || {
            let mut stream = TcpStream::connect(address)?;
            stream.write_all(b"GET /log HTTP/1.0\r\n\r\n")?;
            io::read_to_string(stream)
        };
        process::in_time(ask).expect("the server answers")
    }

    /// Gives `command` this server and dummy keys, in place of any that the environment has.
    pub fn serve<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("AWS_")) {
            command.env_remove(name);
        }
        command
            .env("AWS_ENDPOINT", &self.endpoint)
            .env("AWS_REGION", "us-east-1")
            .env("NO_PROXY", "127.0.0.1");
        command.env("AWS_ACCESS_KEY_ID", "dummy-key").env("AWS_SECRET_ACCESS_KEY", "dummy-secret")
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.process.take().map(process::finish);
    }
}
