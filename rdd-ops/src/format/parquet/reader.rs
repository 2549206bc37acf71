//! Reading a split of a Parquet file: the row groups whose middles are in it.

use std::collections::VecDeque;
use std::marker::PhantomData;

use parquet::basic::ConvertedType;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader, RowGroupMetaData};
use parquet::schema::types::Type;
use rdd_core::internal::{self, BATCH, Stream, Task};
use rdd_core::{Data, Error, Result};

use super::assemble::consume;
use super::column::Column;
use super::shape::Shape;
use super::tree::{Kind, Meaning, Node};
use super::{Misfit, pages};
use crate::format::flattened::Respelling;
use crate::format::folders;
use crate::input::{Contents, Options, Split};

/// With more columns than this, each opens the file for every read.
const MOST_OPEN_COLUMNS: usize = 32;

struct Rows {
    task: Task,
    contents: Contents,
    options: Options,
    metadata: ParquetMetaData,
    root: Node,
    /// The file's numbers for the columns that are read.
    numbers: Vec<usize>,
    columns: Vec<Column>,
    /// The row groups that are left, each with the number of rows before it.
    groups: VecDeque<(usize, u64)>,
    left_in_group: usize,
    batch_rows: usize,
    /// The rows before the batch, those in it, and those of it that have been read.
    before_batch: u64,
    in_batch: usize,
    taken: usize,
}

pub(super) fn open<T: Data>(
    task: &Task,
    split: Split,
    options: &Options,
    wanted: &Shape,
) -> Result<Stream<T>> {
    let mut rows = Rows::open(task, split, options, wanted)?;
    let mut respelling = match wanted {
        Shape::Map(..) => Respelling::for_columns(rows.root.children().len()),
        _ => Respelling::default(),
    };
    Ok(internal::from_fn(move |out, want| {
        while out.len() < want && (rows.taken < rows.in_batch || (out.is_empty() && rows.load()?)) {
            let read = consume(&rows.root, &mut rows.columns, PhantomData::<T>);
            if respelling.is_pending()
                && respelling
                    .apply(rows.root.names_of_children(), read.as_ref().map_err(|misfit| misfit.to_string()))
            {
                rows.columns.iter_mut().for_each(|column| column.seek(rows.taken));
                continue;
            }
            rows.taken += 1;
            match read {
                Ok(record) => out.push(record),
                Err(misfit) => rows.bad_row(misfit)?,
            }
        }
        Ok(())
    }))
}

/// Runs the crate's code, which panics on some damage.
fn guarded<R>(contents: &Contents, work: impl FnOnce() -> Result<R, ParquetError>) -> Result<R> {
    let damaged = |cause: &dyn std::fmt::Display| {
        Error::bad_file(&contents.file.name, format!("the Parquet file is damaged ({cause})"))
    };
    match internal::catch(|| Ok(work())) {
        Ok(Ok(done)) => Ok(done),
        Ok(Err(ParquetError::External(cause))) => match cause.downcast::<std::io::Error>() {
            Ok(cause) if cause.get_ref().is_some_and(|inner| inner.is::<Error>()) => Err((*cause).into()),
            Ok(cause) => Err(damaged(&cause)),
            Err(cause) => Err(damaged(&cause)),
        },
        Ok(Err(ParquetError::NYI(cause))) => {
            Err(Error::bad_file(&contents.file.name, format!("it cannot be read: {cause}")))
        }
        Ok(Err(cause)) => Err(damaged(&cause)),
        Err(_) => Err(damaged(&"it cannot be decoded")),
    }
}

fn read_metadata(contents: &Contents) -> Result<ParquetMetaData> {
    let (length, refuse) =
        (contents.all().end, |cause: &str| Err(Error::bad_file(&contents.file.name, cause)));
    let tail = contents.read_all(length.saturating_sub(64 << 10)..length)?;
    let size = match tail.last_chunk().filter(|_| length >= 12) {
        Some(&[a, b, c, d, b'P', b'A', b'R', b'1']) => u64::from(u32::from_le_bytes([a, b, c, d])) + 8,
        Some([.., b'P', b'A', b'R', b'E']) => return refuse("it is encrypted, which is not supported"),
        _ if contents.read_all(0..length.min(4))? == b"PAR1" => {
            return refuse("the Parquet file is cut short, or still being written");
        }
        _ => return refuse("it is not a Parquet file"),
    };
    if size > length {
        return refuse("the Parquet file is damaged (its footer is longer than the file)");
    }
    let footer = if size <= tail.len() as u64 { tail } else { contents.read_all(length - size..length)? };
    guarded(contents, || {
        ParquetMetaDataReader::decode_metadata(&footer[footer.len() - size as usize..footer.len() - 8])
    })
}

fn middle_of(group: &RowGroupMetaData) -> u64 {
    group
        .columns()
        .first()
        .map_or(0, |first| first.byte_range().0)
        .saturating_add(group.compressed_size() as u64 / 2)
}

/// The tree of what `wanted` takes from a file and from its folders' names.
fn tree_for(contents: &Contents, metadata: &ParquetMetaData, wanted: &Shape) -> Result<(Node, Vec<usize>)> {
    let schema = metadata.file_metadata().schema_descr().root_schema();
    let holds_json =
        |only: &Type| only.name() == "value" && only.get_basic_info().converted_type() == ConvertedType::JSON;
    let width = match wanted {
        Shape::Struct(fields) => fields.len(),
        Shape::Tuple(items) => items.len(),
        _ => 1,
    };
    // A type that contains itself has no columns, and is written whole as JSON.
    let is_whole =
        width > 1 && !wanted.is_known() && matches!(schema.get_fields(), [only] if holds_json(only));
    let wanted = if is_whole { &Shape::Json } else { wanted };
    let (mut root, numbers) = Node::of_schema(schema, wanted);
    root.omits_nulls = matches!(wanted, Shape::Map(_, value) if !matches!(**value, Shape::Optional(_) | Shape::Json | Shape::Unknown));
    let Kind::Struct(children, _) = &mut root.kind else { unreachable!("a schema is a struct") };
    let names = Vec::from_iter(schema.get_fields().iter().map(|field| field.name()));
    let refuse =
        |cause: String| Err(Error::bad_file(&contents.file.name, format!("{cause}; the file has {names:?}")));
    let is_the_record = |only: &Node| match wanted.required() {
        Shape::Struct(_) | Shape::Tuple(_) => matches!(wanted, Shape::Optional(_)) && only.name == "value",
        Shape::Map(..) | Shape::Json | Shape::Unknown => {
            only.name == "value" && matches!(only.kind, Kind::Map(_) | Kind::Leaf(_, Meaning::Json))
        }
        Shape::List(_) => matches!(only.kind, Kind::List(_) | Kind::Map(_)),
        _ => true,
    };
    if children.len() == 1 && is_the_record(&children[0]) {
        return Ok((children.remove(0), numbers));
    }
    let fields = match wanted {
        Shape::Struct(fields) => Some(Vec::from_iter(fields.iter().map(|(name, _)| name.as_str()))),
        Shape::Map(..) | Shape::Json | Shape::Unknown | Shape::Optional(_) => None,
        Shape::Tuple(_) | Shape::List(_) => return Ok((root, numbers)),
        _ => return refuse("the type takes one column".into()),
    };
    let constants = folders::fields_of(&contents.file.name, fields.as_deref(), &names);
    children.extend(constants.into_iter().map(|(name, value)| Node::constant(name, value)));
    match fields.filter(|_| children.is_empty()) {
        Some(fields) => refuse(format!("there is no column {:?}", fields[0])),
        None => Ok((root, numbers)),
    }
}

impl Rows {
    fn open(task: &Task, split: Split, options: &Options, wanted: &Shape) -> Result<Self> {
        let contents = Contents::undecoded(&split.file);
        let metadata = read_metadata(&contents)?;
        let (root, numbers) = tree_for(&contents, &metadata, wanted)?;
        let (mut groups, mut rows_before) = (VecDeque::new(), 0_u64);
        guarded(&contents, || {
            for (nth, group) in metadata.row_groups().iter().enumerate() {
                if split.bytes.contains(&middle_of(group).min(contents.all().end - 1)) {
                    groups.push_back((nth, rows_before));
                }
                rows_before = rows_before.saturating_add(group.num_rows().try_into()?);
            }
            let adds_up = rows_before == metadata.file_metadata().num_rows() as u64;
            if adds_up {
                Ok(())
            } else {
                Err(ParquetError::General("its counts of rows do not add up".into()))
            }
        })?;
        Ok(Self {
            task: task.clone(),
            contents,
            options: options.clone(),
            metadata,
            root,
            numbers,
            columns: Vec::new(),
            groups,
            left_in_group: 0,
            batch_rows: BATCH,
            before_batch: 0,
            in_batch: 0,
            taken: 0,
        })
    }

    /// Decodes the next batch. False at the end.
    fn load(&mut self) -> Result<bool> {
        self.task.check_cancelled()?;
        self.before_batch += self.in_batch as u64;
        while self.left_in_group == 0 {
            let Some((group, rows_before)) = self.groups.pop_front() else { return Ok(false) };
            self.before_batch = rows_before;
            self.open_group(group)?;
        }
        let rows = self.batch_rows.min(self.left_in_group);
        guarded(&self.contents, || {
            self.columns.iter_mut().try_for_each(|column| match column.load(rows)? == rows {
                true => Ok(()),
                false => Err(ParquetError::General("a column has too few rows".into())),
            })
        })?;
        (self.left_in_group, self.in_batch, self.taken) = (self.left_in_group - rows, rows, 0);
        Ok(true)
    }

    fn open_group(&mut self, nth: usize) -> Result<()> {
        let group = self.metadata.row_group(nth);
        let rows = group.num_rows() as usize;
        let open = |&number: &usize| {
            let (column, keeps_open) = (group.column(number), self.numbers.len() <= MOST_OPEN_COLUMNS);
            Column::new(column.column_descr_ptr(), pages::open(&self.contents, column, rows, keeps_open)?)
        };
        self.columns =
            guarded(&self.contents, || self.numbers.iter().filter(|_| rows > 0).map(open).collect())?;
        let bytes = self
            .numbers
            .iter()
            .map(|&number| group.column(number).uncompressed_size() as usize)
            .fold(0, usize::saturating_add);
        self.batch_rows = ((1 << 20) / (bytes / rows.max(1)).max(1)).clamp(1, BATCH);
        self.left_in_group = rows;
        self.task.count_input((group.compressed_size() as u64).min(self.contents.all().end), true);
        Ok(())
    }

    #[cold]
    fn bad_row(&mut self, misfit: Misfit) -> Result<()> {
        let (row, name) = (self.before_batch + self.taken as u64, &self.contents.file.name);
        let misfit = if self.root.path.is_empty() { misfit } else { misfit.in_column(&self.root) };
        let error = Error::bad_record(name, row, None, format_args!("in row {row}, {misfit}"));
        let Some(skipped) = &self.options.skip_bad else { return Err(error) };
        skipped.add(1);
        if self.contents.file.is_earliest("skip", row) {
            self.task.warn(
                format!("{} skip", name.display()),
                row,
                format!("{error}; skipped, the first such row in this file"),
            );
        }
        Ok(())
    }
}
