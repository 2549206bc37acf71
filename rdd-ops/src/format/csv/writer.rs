//! Writing records as CSV.

use std::cell::RefCell;
use std::io::{self, Write};

use csv::{ReaderBuilder, WriterBuilder};
use rdd_core::internal::{self, Stream};
use rdd_core::{Data, Error, Result};

use super::Csv;

const FORMULA_STARTS: [u8; 6] = *b"=+-@\t\r";

pub(crate) fn write<T: Data>(records: Stream<T>, csv: &Csv, out: &mut impl Write) -> Result<()> {
    let separator = csv.separator.unwrap_or(b',');
    let pending = Pending::default();
    let mut writer = WriterBuilder::new()
        .delimiter(separator)
        .has_headers(csv.header != Some(false))
        .from_writer(&pending);
    internal::for_each_batch(records, |batch| {
        for record in batch {
            writer.serialize(record).map_err(Error::other)?;
            writer.flush()?;
            let mut rows = pending.0.borrow_mut();
            if csv.escape_formulas && rows.iter().any(|byte| FORMULA_STARTS.contains(byte)) {
                *rows = escape_formulas(&rows, separator).map_err(Error::other)?;
            }
            // Without quotes, a row of empty values could not be told from a spreadsheet's blank row.
            let row_start = rows[..rows.len() - 1]
                .iter()
                .rposition(|&byte| byte != separator && byte != b' ')
                .map_or(0, |at| at + 1);
            if row_start == 0 || rows[row_start - 1] == b'\n' {
                let first_end =
                    rows[row_start..].iter().take_while(|&&byte| byte == b' ' && byte != separator).count();
                rows.insert(row_start + first_end, b'"');
                rows.insert(row_start, b'"');
            }
            out.write_all(&rows)?;
            rows.clear();
        }
        Ok(())
    })
}

fn escape_formulas(rows: &[u8], separator: u8) -> csv::Result<Vec<u8>> {
    let mut writer = WriterBuilder::new().delimiter(separator).buffer_capacity(256).from_writer(Vec::new());
    for row in ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .buffer_capacity(256)
        .from_reader(rows)
        .records()
    {
        writer.write_record(row?.iter().map(|field| {
            let is_formula = field
                .trim_start_matches(' ')
                .bytes()
                .next()
                .is_some_and(|first| FORMULA_STARTS.contains(&first));
            let is_number = field.parse::<f64>().is_ok_and(f64::is_finite);
            format!("{}{field}", if is_formula && !is_number { "'" } else { "" })
        }))?;
    }
    Ok(writer.into_inner().map_err(|failed| failed.into_error())?)
}

/// The text of one record, which the CSV writer fills and we empty.
#[derive(Default)]
struct Pending(RefCell<Vec<u8>>);

impl Write for &Pending {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.borrow_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
