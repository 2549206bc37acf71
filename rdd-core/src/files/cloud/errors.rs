//! A store's errors in our own words. The crate's quote the endpoint, and the server's may quote a key.

use std::io::{self, ErrorKind};

use object_store::Error;

use crate::files::CHANGED;

pub(super) fn explain(error: Error) -> io::Error {
    let said = error.to_string();
    let between = |start: &str, end: &str| Some(said.split_once(start)?.1.split_once(end)?.0);
    let is_plain =
        |words: &&str| words.len() < 50 && words.chars().all(|c| c.is_ascii_alphanumeric() || c == ' ');
    let answer =
        [between("status code: ", ":"), between("<Code>", "</Code>")].into_iter().flatten().filter(is_plain);
    let answer = Vec::from_iter(answer).join(", ");
    let (kind, cause) = match error {
        Error::NotFound { .. } => (ErrorKind::NotFound, "no such object or bucket"),
        Error::Precondition { .. } => (ErrorKind::Other, CHANGED),
        Error::PermissionDenied { .. } | Error::Unauthenticated { .. } => {
            (ErrorKind::PermissionDenied, "the store refuses these credentials")
        }
        _ if said.contains("redirect") => {
            (ErrorKind::Other, "the bucket is in another region; set AWS_REGION")
        }
        _ if said.contains("/api/token") || said.contains("metadata") => {
            (ErrorKind::PermissionDenied, "no credentials were found")
        }
        _ if answer.is_empty() => (ErrorKind::Other, "the store cannot be reached, or keeps breaking off"),
        _ => (ErrorKind::Other, "the store refuses the request"),
    };
    io::Error::new(kind, if answer.is_empty() { cause.into() } else { format!("{cause} ({answer})") })
}
