//! Writing Parquet: settling on one schema for all parts, and then a row group at a time.

use std::io::Write;
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::Compression as Codec;
use parquet::column::writer::ColumnWriter;
use parquet::data_type::ByteArray;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::TypePtr;
use rdd_core::internal::{self, Stream, Task};
use rdd_core::{Data, Error, Rdd, Result};

use super::shape::Shape;
use super::shred::{Gathered, shred};
use super::trace;
use super::tree::{Kind, Node};
use crate::format::fields::Without;
use crate::output::{self, Compression, Output};

const ROW_GROUP_BYTES: usize = 64 << 20;
const MISFIT: &str = "a record does not fit the Parquet schema";

pub(crate) fn save<T: Data>(rdd: &Rdd<T>, mut output: Output) -> Result<()> {
    let codec = match output.compression.take() {
        None => Codec::SNAPPY,
        Some(Compression::Gzip) => Codec::GZIP(Default::default()),
        Some(Compression::Zstd) => Codec::ZSTD(Default::default()),
        Some(Compression::Bzip2) => return Err(Error::invalid("Parquet has no bzip2; choose gzip or zstd")),
    };
    let traced = trace::written_shape_of::<T>();
    if traced.is_known() && !matches!(traced, Shape::Json | Shape::Map(..)) {
        match save_as(rdd, &output, &traced, codec) {
            Err(error) if is_misfit(&error) => {}
            saved => return saved,
        }
    }
    output.check(rdd.context(), internal::input_paths(rdd))?;
    let hint = if let Shape::Map(..) = traced { &Shape::Unknown } else { &traced };
    let inferred = infer(rdd)?.refined(hint, true);
    // Inference does not see into tuples and maps, where a time may be finer than Spark's microseconds.
    let with_times_as_text = Some(inferred.with_times_as_text()).filter(|shape| *shape != inferred);
    match (save_as(rdd, &output, &inferred, codec), with_times_as_text) {
        (Err(error), Some(shape)) if is_misfit(&error) => save_as(rdd, &output, &shape, codec),
        (saved, _) => saved,
    }
}

fn is_misfit(error: &Error) -> bool {
    matches!(error.root(), Error::Invalid { message, .. } if message.starts_with(MISFIT))
}

fn infer<T: Data>(rdd: &Rdd<T>) -> Result<Shape> {
    let of_partition = |_: &Task, _, records: Stream<T>| {
        let mut shape = Shape::Unknown;
        internal::for_each_batch(records, |batch| {
            for record in &*batch {
                shape = std::mem::take(&mut shape)
                    .merge(Shape::of_value(&serde_json::to_value(record).map_err(Error::other)?));
            }
            Ok(())
        })?;
        Ok(shape)
    };
    let mut all = Shape::Unknown;
    internal::run_job(rdd, 0..rdd.num_partitions(), of_partition, |shape| {
        all = std::mem::take(&mut all).merge(shape);
        Ok(())
    })?;
    Ok(all)
}

fn save_as<T: Data>(rdd: &Rdd<T>, output: &Output, shape: &Shape, codec: Codec) -> Result<()> {
    let omitted = output.folder_fields.clone();
    let schema = shape.schema(&omitted).map_err(Error::other)?;
    let (mut root, columns) = Node::of_schema(&schema, &Shape::Unknown);
    if columns.is_empty() {
        return Err(Error::invalid("no field is left for the files"));
    }
    if let (None, Kind::Struct(only, _)) = (shape.fields(), &mut root.kind) {
        root = only.remove(0);
    }
    output::save_by_fields(rdd, output, ".parquet", move |task, records, out| {
        let mut file = File::start(task, &schema, codec, columns.len(), out)?;
        internal::for_each_batch(records, |batch| {
            for record in &*batch {
                let shredded = shred(&root, &mut file.columns, 0, &Without { record, omitted: &omitted });
                shredded.map_err(|misfit| Error::invalid(format!("{MISFIT}: {misfit}")))?;
            }
            file.end_batch()
        })?;
        file.finish()
    })
}

struct File<'a> {
    /// It writes to memory, which is emptied into `out` after each row group.
    writer: SerializedFileWriter<Vec<u8>>,
    out: &'a mut dyn Write,
    columns: Vec<Gathered>,
    memory: internal::WorkingSet,
}

impl<'a> File<'a> {
    fn start(
        task: &Task,
        schema: &TypePtr,
        codec: Codec,
        columns: usize,
        out: &'a mut dyn Write,
    ) -> Result<Self> {
        let properties = Arc::new(WriterProperties::builder().set_compression(codec).build());
        let writer =
            SerializedFileWriter::new(Vec::new(), schema.clone(), properties).map_err(Error::other)?;
        let columns = (0..columns).map(|_| Gathered::default()).collect();
        Ok(Self { writer, out, columns, memory: task.task_memory().working_set() })
    }

    fn end_batch(&mut self) -> Result<()> {
        let bytes: usize = self.columns.iter().map(Gathered::size).sum();
        // The footer lists every row group, so even under a tiny budget they must grow.
        let least = (256 << 10) * (1 + self.writer.flushed_row_groups().len() / 64);
        // The encoded copy is at most as large again.
        if bytes >= ROW_GROUP_BYTES || (!self.memory.hold(2 * bytes)? && bytes >= least) {
            self.write_group().map_err(Error::other)?;
            self.memory.resize(0);
            self.out.write_all(&std::mem::take(self.writer.inner_mut()))?;
        }
        Ok(())
    }

    fn write_group(&mut self) -> parquet::errors::Result<()> {
        let mut group = self.writer.next_row_group()?;
        for gathered in &mut self.columns {
            let mut column = group.next_column()?.expect("the schema has these columns");
            write_column(std::mem::take(gathered), column.untyped())?;
            column.close()?;
        }
        group.close().map(drop)
    }

    fn finish(mut self) -> Result<()> {
        if !self.columns[0].definitions.is_empty() {
            self.write_group().map_err(Error::other)?;
        }
        Ok(self.out.write_all(&self.writer.into_inner().map_err(Error::other)?)?)
    }
}

fn write_column(gathered: Gathered, writer: &mut ColumnWriter<'_>) -> parquet::errors::Result<()> {
    let Gathered { definitions, repetitions, values, bytes } = gathered;
    let (bytes, mut start) = (Bytes::from(bytes), 0);
    let mut string =
        |end: i64| ByteArray::from(bytes.slice(std::mem::replace(&mut start, end as usize)..end as usize));
    macro_rules! write {
        ($writer:ident, $convert:expr) => {{
            let (has_value_at, mut values, mut done) =
                ($writer.get_descriptor().max_def_level(), values.into_iter(), 0);
            while done < definitions.len() {
                // A batch must end where a row does.
                let least = definitions.len().min(done + 4096);
                let end = least + repetitions[least..].iter().take_while(|&&level| level > 0).count();
                let count = definitions[done..end].iter().filter(|&&level| level == has_value_at).count();
                let batch: Vec<_> = values.by_ref().take(count).map($convert).collect();
                $writer.write_batch(&batch, Some(&definitions[done..end]), Some(&repetitions[done..end]))?;
                done = end;
            }
        }};
    }
    match writer {
        ColumnWriter::BoolColumnWriter(writer) => write!(writer, |bits| bits != 0),
        ColumnWriter::Int32ColumnWriter(writer) => write!(writer, |bits| bits as i32),
        ColumnWriter::Int64ColumnWriter(writer) => write!(writer, |bits| bits),
        ColumnWriter::FloatColumnWriter(writer) => write!(writer, |bits| f64::from_bits(bits as u64) as f32),
        ColumnWriter::DoubleColumnWriter(writer) => write!(writer, |bits| f64::from_bits(bits as u64)),
        ColumnWriter::ByteArrayColumnWriter(writer) => write!(writer, &mut string),
        ColumnWriter::FixedLenByteArrayColumnWriter(writer) => write!(writer, |end| string(end).into()),
        ColumnWriter::Int96ColumnWriter(_) => unreachable!("no shape is written as INT96"),
    }
    Ok(())
}
