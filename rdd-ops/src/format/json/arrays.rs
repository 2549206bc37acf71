//! Streaming the items of a JSON array. Only the brackets and commas between items are read here.

use rdd_core::internal::{self, Stream, Task};
use rdd_core::{Data, Error, Result};
use serde::de::{DeserializeOwned, IgnoredAny};

use super::folder_fields::FolderFields;
use super::without_position;
use crate::format::expected::Expected;
use crate::input::{Ending, Options, Split, TextReader};

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Outside,
    AfterBracket,
    AfterItem,
    AfterComma,
}

struct Items {
    text: TextReader,
    offset: usize,
    place: Place,
    /// How many characters of the block's first line came before it.
    columns_before: usize,
}

pub(super) fn open<T: Data>(task: &Task, split: Split, options: &Options) -> Result<Stream<T>> {
    let mut fields = FolderFields::of(&split.file.name, Expected::of::<T>());
    let mut text = TextReader::open(Some(task), split, options, Ending::JsonToken)?;
    for _ in 0..options.skip_lines {
        while !text.block.contains('\n') && text.extend_block(0)? {}
        text.skip_lines(1)?;
    }
    let mut items = Items { text, offset: 0, place: Place::Outside, columns_before: 0 };
    Ok(internal::from_fn(move |out, want| {
        let mut bytes = 0;
        while out.len() < want && (out.is_empty() || bytes < 256 << 10) && items.move_to_value()? {
            match parse_with(&mut fields, &items.text.block[items.offset..]) {
                Ok((record, length))
                    if items.offset + length < items.text.block.len() || !items.extend()? =>
                {
                    items.pass(length)?;
                    out.push(record);
                    bytes += length;
                }
                Ok(_) => {}
                Err(error) => items.recover(&error)?,
            }
        }
        Ok(())
    }))
}

/// The value that `text` starts with, and its length.
fn parse<T: DeserializeOwned>(text: &str) -> serde_json::Result<(T, usize)> {
    let mut values = serde_json::Deserializer::from_str(text).into_iter();
    let value = values.next().expect("the text does not start with white space")?;
    Ok((value, values.byte_offset()))
}

fn parse_with<T: DeserializeOwned>(fields: &mut FolderFields, text: &str) -> serde_json::Result<(T, usize)> {
    if fields.is_empty() {
        return parse(text);
    }
    let (IgnoredAny, length) = parse(text)?;
    fields.parse(&text[..length]).map(|record| (record, length)).map_err(|(error, _)| error)
}

impl Items {
    /// Moves past white space, brackets and commas. False at the end of the file.
    fn move_to_value(&mut self) -> Result<bool> {
        loop {
            let Some(&next) = self.text.block.as_bytes().get(self.offset) else {
                match (self.extend()?, self.place) {
                    (true, _) => continue,
                    (false, Place::Outside) => return Ok(false),
                    (false, _) => return Err(self.error(0, "the file ends inside an array")),
                }
            };
            self.place = match (self.place, next) {
                (place, b' ' | b'\t' | b'\n' | b'\r') => place,
                (Place::Outside, b'[') => Place::AfterBracket,
                (Place::AfterBracket | Place::AfterItem, b']') => Place::Outside,
                (Place::AfterItem, b',') => Place::AfterComma,
                (Place::AfterItem, _) => return Err(self.error(self.offset, "expected `,` or `]`")),
                _ => return Ok(true),
            };
            self.offset += 1;
        }
    }

    fn pass(&mut self, length: usize) -> Result<()> {
        if length as u64 > self.text.options.max_record_bytes {
            return Err(self.text.too_long(self.offset));
        }
        self.offset += length;
        self.place = if self.place == Place::Outside { Place::Outside } else { Place::AfterItem };
        Ok(())
    }

    /// Reads more, keeping what is past `offset`. False if there is no more.
    fn extend(&mut self) -> Result<bool> {
        if (self.text.block.len() - self.offset) as u64 > self.text.options.max_record_bytes {
            return Err(self.text.too_long(self.offset));
        }
        self.columns_before = self.column_at(self.offset);
        self.text.extend_block(std::mem::take(&mut self.offset))
    }

    /// The value may only be incomplete. If it is whole and of the wrong type, it can be skipped.
    #[cold]
    fn recover(&mut self, error: &serde_json::Error) -> Result<()> {
        match parse::<IgnoredAny>(&self.text.block[self.offset..]) {
            Ok((_, length)) => {
                let at = self.position_of(error);
                self.text.bad_record(at, Some(self.column_at(at) as u64 + 1), &without_position(error))?;
                self.pass(length)
            }
            Err(flaw) if flaw.is_eof() && self.extend()? => Ok(()),
            Err(flaw) => Err(self.error(self.position_of(&flaw), &without_position(&flaw))),
        }
    }

    fn position_of(&self, error: &serde_json::Error) -> usize {
        let lines = self.text.block[self.offset..].split_inclusive('\n').take(error.line().saturating_sub(1));
        let at = self.offset + lines.map(str::len).sum::<usize>() + error.column().saturating_sub(1);
        self.text.block.floor_char_boundary(at)
    }

    /// The number of characters before a position, on its line.
    fn column_at(&self, offset: usize) -> usize {
        let before = &self.text.block[..offset];
        match memchr::memrchr2(b'\n', b'\r', before.as_bytes()) {
            Some(end) => before[end + 1..].chars().count(),
            None => self.columns_before + before.chars().count(),
        }
    }

    fn error(&self, offset: usize, cause: &str) -> Error {
        self.text.error_at(offset, Some(self.column_at(offset) as u64 + 1), &cause)
    }
}
