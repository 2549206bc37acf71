//! The socket file on which a worker listens to its executor. Only executors need one; a driver can be anywhere.

use std::io::{self, Read, Write};
use std::path::Path;

pub(super) trait Duplex: Read + Write + Send {}

impl<T: Read + Write + Send> Duplex for T {}

pub(super) type Stream = Box<dyn Duplex>;

/// Waits for a connection, and gives two handles on it.
pub(super) type Accept = Box<dyn Fn() -> io::Result<(Stream, Stream)> + Send + Sync>;

#[cfg(unix)]
pub(super) fn listen(path: &Path) -> io::Result<Accept> {
    let listener = std::os::unix::net::UnixListener::bind(path)?;
    Ok(Box::new(move || {
        let (stream, _) = listener.accept()?;
        Ok((Box::new(stream.try_clone()?), Box::new(stream)))
    }))
}

#[cfg(not(unix))]
pub(super) fn listen(_: &Path) -> io::Result<Accept> {
    Err(io::Error::new(io::ErrorKind::Unsupported, "executors must run Linux or macOS"))
}
