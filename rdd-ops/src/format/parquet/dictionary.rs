//! Reading a column of dictionary-encoded text as positions in its dictionary.
//!
//! The crate gives each value as a counted reference, which costs two atomic operations, and its UTF-8 is still to be
//! checked. So the crate is shown an integer column with the same data pages, whose dictionary is 0, 1, 2 and so on.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use parking_lot::Mutex;
use parquet::basic::{Encoding, Type as Physical};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::column::reader::{ColumnReader, get_column_reader};
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor, Type};

pub(super) struct Dictionary {
    text: String,
    entries: Vec<Range<usize>>,
    description: ColumnDescPtr,
    /// The column's pages, without those that have been read as positions.
    pages: Arc<Mutex<Queue>>,
}

/// A chunk's pages, with some that were taken and put back.
struct Queue {
    put_back: VecDeque<Page>,
    rest: Box<dyn PageReader>,
}

/// A reader of the column. If a dictionary comes with it, it reads positions, for as long as the pages hold those.
pub(super) fn open(
    description: ColumnDescPtr,
    mut pages: Box<dyn PageReader>,
) -> Result<(ColumnReader, Option<Dictionary>)> {
    if description.physical_type() != Physical::BYTE_ARRAY || description.max_rep_level() > 0 {
        return Ok((get_column_reader(description, pages), None));
    }
    let first = pages.get_next_page()?;
    let found = first.as_ref().and_then(entries_of);
    let pages = Arc::new(Mutex::new(Queue { put_back: first.into_iter().collect(), rest: pages }));
    let Some((text, entries)) = found else {
        return Ok((get_column_reader(description, Box::new(Pages::Unchanged(pages))), None));
    };
    let identity = Page::DictionaryPage {
        buf: (0..entries.len() as u32).flat_map(u32::to_le_bytes).collect(),
        num_values: entries.len() as u32,
        encoding: Encoding::PLAIN,
        is_sorted: false,
    };
    let integer = Arc::new(Type::primitive_type_builder(description.name(), Physical::INT32).build()?);
    let integers = ColumnDescriptor::new(integer, description.max_def_level(), 0, description.path().clone());
    let positions = Box::new(Pages::Positions(Some(identity), pages.clone()));
    let reader = get_column_reader(Arc::new(integers), positions);
    Ok((reader, Some(Dictionary { text, entries, description, pages })))
}

/// `None` unless the page is a whole dictionary of UTF-8. Each entry there follows its length.
fn entries_of(page: &Page) -> Option<(String, Vec<Range<usize>>)> {
    if page.is_data_page() || !matches!(page.encoding(), Encoding::PLAIN | Encoding::PLAIN_DICTIONARY) {
        return None;
    }
    let (mut text, mut entries, mut rest) = (String::new(), Vec::new(), &page.buffer()[..]);
    for _ in 0..page.num_values() {
        let (length, after) = rest.split_first_chunk()?;
        let (entry, after) = after.split_at_checked(u32::from_le_bytes(*length) as usize)?;
        entries.push(text.len()..text.len() + entry.len());
        text.push_str(str::from_utf8(entry).ok()?);
        rest = after;
    }
    Some((text, entries))
}

impl Dictionary {
    #[inline(always)]
    pub fn get(&self, position: i32) -> Option<&str> {
        self.text.get(self.entries.get(position as usize)?.clone())
    }

    /// An ordinary reader of the pages that are left. Writers give up on a dictionary that grows too large.
    pub fn into_reader(self) -> ColumnReader {
        get_column_reader(self.description, Box::new(Pages::Unchanged(self.pages)))
    }
}

enum Pages {
    Unchanged(Arc<Mutex<Queue>>),
    /// The integers' dictionary, and then pages up to the first that does not hold positions.
    Positions(Option<Page>, Arc<Mutex<Queue>>),
}

impl Iterator for Pages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Result<Page>> {
        self.get_next_page().transpose()
    }
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        match self {
            Self::Unchanged(queue) => {
                let mut queue = queue.lock();
                queue.put_back.pop_front().map_or_else(|| queue.rest.get_next_page(), |page| Ok(Some(page)))
            }
            Self::Positions(identity @ Some(_), _) => Ok(identity.take()),
            Self::Positions(None, queue) => {
                let mut queue = queue.lock();
                let page = queue.rest.get_next_page()?;
                if page.as_ref().is_some_and(holds_positions) {
                    return Ok(page);
                }
                queue.put_back.extend(page);
                Ok(None)
            }
        }
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        Err(only_in_order())
    }

    fn skip_next_page(&mut self) -> Result<()> {
        Err(only_in_order())
    }

    fn at_record_boundary(&mut self) -> Result<bool> {
        // The column is in no list, so each value is a row.
        Ok(true)
    }
}

fn holds_positions(page: &Page) -> bool {
    page.is_data_page() && matches!(page.encoding(), Encoding::RLE_DICTIONARY | Encoding::PLAIN_DICTIONARY)
}

fn only_in_order() -> ParquetError {
    ParquetError::NYI("skipping pages".into())
}
