//! JSON Lines.

use std::io::Write;

use rdd_core::internal::{self, Stream};
use rdd_core::{Data, Error, Rdd, Result, operator};

use crate::input::Files;

impl Files {
    /// One JSON value from each line that is not blank.
    #[must_use]
    #[track_caller]
    pub fn json_lines<T: Data>(&self) -> Rdd<T> {
        let _scope = operator("json_lines");
        self.parsed(|line, out| match serde_json::from_str(line) {
            Ok(record) => {
                out.push(record);
                Ok(())
            }
            Err(_) if line.trim().is_empty() => Ok(()),
            Err(error) => {
                let message = error.to_string();
                let cause =
                    message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause).to_string();
                Err((
                    Some(line[..line.floor_char_boundary(error.column())].chars().count().max(1) as u64),
                    cause,
                ))
            }
        })
    }
}

pub(crate) fn write<T: Data>(records: Stream<T>, out: &mut impl Write) -> Result<()> {
    internal::for_each_batch(records, |batch| {
        batch.iter().try_for_each(|record| match serde_json::to_writer(&mut *out, record) {
            Ok(()) => Ok(out.write_all(b"\n")?),
            Err(error) if error.is_io() => Err(std::io::Error::from(error).into()),
            Err(error) => Err(Error::other(error)),
        })
    })
}
