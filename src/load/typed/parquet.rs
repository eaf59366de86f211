//! Parquet files. DuckDB reads them in place, and Arrow's reader takes those that DuckDB refuses or would round.

use std::collections::HashMap;
use std::fs::File;

use arrow::datatypes::{DataType, TimeUnit};
use itertools::Itertools;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::basic::{Compression, ConvertedType, Encoding, LogicalType, Type as Physical};
use parquet::column::reader::get_typed_column_reader;
use parquet::data_type::Int96Type;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};

use super::batches::{importable, is_wide};
use super::fields::{Described, Order, columns_of};
use crate::base::{Context, Result};
use crate::engines::sql::{self, template};
use crate::engines::{any_leaf, with_leaves};
use crate::load::Loader;
use crate::load::catalog::{Annotation, FrameMetadata, Origin, RangeIndex};
use crate::load::inputs::files::DataFile;
use crate::load::parts::{Home, Part};

type Builder = ParquetRecordBatchReaderBuilder<File>;

struct Footer<'a> {
    file: &'a DataFile,
    fields: Vec<Described>,
    metadata: HashMap<String, String>,
    rows: u64,
    needs_arrow: bool,
}

impl Footer<'_> {
    fn frame(&self) -> (FrameMetadata, Option<RangeIndex>) {
        FrameMetadata::of(&self.metadata, Some(self.rows))
    }
}

fn open(file: &DataFile) -> Result<Builder> {
    Builder::try_new(File::open(&file.path).context(&file.name)?)
        .context(format!("{} is not a whole Parquet file", file.name))
}

fn annotation_of(field: &parquet::schema::types::Type) -> Option<Annotation> {
    let info = field.get_basic_info();
    Some(match (info.logical_type_ref(), info.converted_type()) {
        (Some(LogicalType::Uuid), _) => Annotation::Uuid,
        (Some(LogicalType::Geometry { crs }), _) => Annotation::Geometry(crs.clone()),
        (Some(LogicalType::Geography { crs, .. }), _) => Annotation::Geography(crs.clone()),
        (
            Some(LogicalType::Time { is_adjusted_to_u_t_c: true, unit: parquet::basic::TimeUnit::MICROS }),
            _,
        ) => Annotation::TimeInUtc,
        (_, ConvertedType::ENUM) => Annotation::Enum,
        (_, ConvertedType::JSON) => Annotation::Json,
        (_, ConvertedType::BSON) => Annotation::Bson,
        (_, ConvertedType::INTERVAL) => Annotation::Interval,
        _ => return None,
    })
}

/// DuckDB would cut these to microseconds, or round them to floats.
fn loses_digits(kind: &DataType) -> bool {
    matches!(kind, DataType::Timestamp(TimeUnit::Nanosecond, Some(_))) || is_wide(kind)
}

fn is_beyond_duckdb(chunk: &ColumnChunkMetaData) -> bool {
    let is_split = chunk.encodings().any(|encoding| encoding == Encoding::BYTE_STREAM_SPLIT);
    chunk.compression() == Compression::LZ4
        || (is_split && !matches!(chunk.column_type(), Physical::FLOAT | Physical::DOUBLE))
}

/// What the timestamps of an INT96 column need. It holds both, and no other type does.
#[derive(Default)]
struct Needs {
    nanoseconds: bool,
    far_years: bool,
}

fn needs_of(file: &DataFile, leaf: usize) -> parquet::errors::Result<Needs> {
    const JULIAN_DAY_OF_1970: i64 = 2_440_588;
    const DAYS_OF_NANOSECONDS: i64 = 106_750;
    let (reader, mut needs) = (SerializedFileReader::new(File::open(&file.path)?)?, Needs::default());
    for group in 0..reader.num_row_groups() {
        let mut column =
            get_typed_column_reader::<Int96Type>(reader.get_row_group(group)?.get_column_reader(leaf)?);
        let (mut defined, mut repeated, mut values) = (Vec::new(), Vec::new(), Vec::new());
        while column.read_records(1 << 13, Some(&mut defined), Some(&mut repeated), &mut values)?.0 > 0 {
            for value in values.drain(..) {
                let &[low, high, day] = value.data() else { continue };
                needs.nanoseconds |= (i64::from(high) << 32 | i64::from(low)) % 1000 != 0;
                needs.far_years |= (i64::from(day as i32) - JULIAN_DAY_OF_1970).abs() > DAYS_OF_NANOSECONDS;
            }
            defined.clear();
            repeated.clear();
        }
    }
    Ok(needs)
}

/// DuckDB would take the path for a glob. `None` if no escape stops that, as with a backslash beside a bracket.
fn path_literal(file: &DataFile) -> Option<String> {
    let path = std::path::absolute(&file.path).ok()?;
    let path = path.to_str().filter(|path| !(path.contains('\\') && path.contains(['[', '*', '?'])))?;
    Some(sql::text(&glob::Pattern::escape(path).replace("[]]", "]")))
}

fn scan_of<'a>(files: impl IntoIterator<Item = &'a DataFile>) -> String {
    let paths = files.into_iter().filter_map(path_literal).join(", ");
    format!("read_parquet([{paths}], hive_partitioning = false)")
}

impl Loader<'_> {
    /// Some writers put fields of their own into the footer, which Arrow's reader refuses and DuckDB passes over.
    fn footer_by_duckdb<'f>(&self, file: &'f DataFile) -> Option<Footer<'f>> {
        let columns = self.database.describe(&format!("SELECT * FROM {}", scan_of([file]))).ok()?;
        let rows = self.database.number(&template!("load/parquet_rows", path = path_literal(file)?)).ok()?;
        let fields = columns.into_iter().map(|(name, _)| Described::named(name)).collect();
        Some(Footer { file, fields, metadata: HashMap::new(), rows, needs_arrow: false })
    }

    fn footer<'f>(&mut self, file: &'f DataFile) -> Result<Footer<'f>> {
        let builder = match open(file) {
            Ok(builder) => builder,
            Err(error) => return self.footer_by_duckdb(file).ok_or(error),
        };
        let (groups, schema) = (builder.metadata().row_groups(), builder.parquet_schema());
        let mut footer = Footer {
            file,
            fields: builder.schema().fields().iter().map(|field| Described::of(field)).collect(),
            metadata: builder.schema().metadata.clone(),
            // The footer's own total is 0 in some old files.
            rows: groups.iter().map(|group| group.num_rows() as u64).sum(),
            needs_arrow: path_literal(file).is_none()
                || groups.iter().flat_map(|group| group.columns()).any(is_beyond_duckdb),
        };
        for (field, own) in footer.fields.iter_mut().zip(schema.root_schema().get_fields()) {
            field.annotation = annotation_of(own);
            // Arrow's reader makes up any other dictionary.
            if field.lacks_categories() && !field.has_text_categories() {
                field.order = Order::None;
            }
            let is_bare = own.is_primitive()
                && own.get_physical_type() == Physical::INT64
                && own.get_basic_info().logical_type_ref().is_none();
            // Arrow's writer stores these as bare integers.
            footer.needs_arrow |= is_bare
                && matches!(
                    field.original,
                    Some(DataType::Date64 | DataType::Timestamp(TimeUnit::Second, _))
                );
            footer.needs_arrow |= field.original.as_ref().is_some_and(|kind| any_leaf(kind, &loses_digits));
            // Columns of these names would hide the ones that number the rows.
            footer.needs_arrow |=
                ["file_index", "file_row_number"].contains(&field.name.to_lowercase().as_str());
        }
        footer.needs_arrow |= footer.fields.is_empty();
        if !self.catalog.schemas_only {
            self.survey_int96(&mut footer, &builder).context(&file.name)?;
        }
        for at in footer.fields.iter().positions(Described::lacks_categories).collect_vec() {
            let is_ordered = matches!(footer.fields[at].order, Order::Known(_));
            // A batch that spans two row groups would come with a dictionary of its own making.
            for group in (0..groups.len()).take(if is_ordered { usize::MAX } else { 1 }) {
                let column = open(file)?
                    .with_projection(ProjectionMask::roots(schema, [at]))
                    .with_row_groups(vec![group]);
                let column = if is_ordered { column } else { column.with_limit(1 << 10) };
                for batch in column.with_batch_size(1 << 16).build().context(&file.name)? {
                    footer.fields[at].note_categories(batch.context(&file.name)?.column(0))?;
                }
            }
        }
        Ok(footer)
    }

    fn survey_int96(&mut self, footer: &mut Footer, builder: &Builder) -> parquet::errors::Result<()> {
        let schema = builder.parquet_schema();
        let (mut fine, mut has_far) = (None, false);
        for leaf in schema.columns().iter().positions(|column| column.physical_type() == Physical::INT96) {
            let needs = needs_of(footer.file, leaf)?;
            let field = &mut footer.fields[schema.get_column_root_idx(leaf)];
            if needs.far_years {
                let coarser = |kind: &DataType| match kind {
                    DataType::Timestamp(TimeUnit::Nanosecond, zone) => {
                        DataType::Timestamp(TimeUnit::Microsecond, zone.clone())
                    }
                    other => other.clone(),
                };
                field.original = field.original.as_ref().map(|kind| with_leaves(kind, &coarser));
            }
            has_far |= needs.far_years;
            fine = fine.or(needs.nanoseconds.then(|| field.name.clone()));
        }
        // Arrow's reader would wrap a far year around.
        footer.needs_arrow = (footer.needs_arrow || fine.is_some()) && !has_far;
        if let Some(column) = fine.filter(|_| has_far) {
            let cause = "since the file also has times before 1677 or after 2262";
            self.catalog
                .warnings
                .push(format!("{}: `{column}` is read to the microsecond, {cause}", footer.file.name));
        }
        Ok(())
    }

    /// One part for each run of files with the same columns.
    pub(super) fn parquet_parts(&mut self, files: &[DataFile]) -> Result<Vec<Part>> {
        let footers: Vec<Footer> = files.iter().map(|file| self.footer(file)).try_collect()?;
        let is_known = |footer: &Footer| footer.fields.iter().all(|field| field.original.is_some());
        let is_alike = |one: &Footer, other: &Footer| {
            let mut fields = one.fields.iter().zip(&other.fields);
            (one.needs_arrow, one.fields.len()) == (other.needs_arrow, other.fields.len())
                && fields.all(|(own, others)| own.is_like(others))
                // A range counts the rows of one file.
                && [one, other].iter().all(|footer| footer.frame().1.is_none())
        };
        let mut parts = Vec::new();
        for run in footers.chunk_by(|one, other| is_known(one) && is_alike(one, other)) {
            if let Some(part) =
                Some(run).filter(|run| !run[0].needs_arrow).and_then(|run| self.scanned_part(run))
            {
                parts.push(part);
                continue;
            }
            for Footer { file, fields, metadata, .. } in run {
                let batches = Box::new(open(file)?.build().context(&file.name)?);
                parts.push(self.batches_part(file, fields.clone(), metadata, batches)?);
            }
        }
        Ok(parts)
    }

    /// `None` if DuckDB cannot make sense of the schema.
    fn scanned_part(&self, run: &[Footer]) -> Option<Part> {
        let (fields, scan) = (&run[0].fields, scan_of(run.iter().map(|footer| footer.file)));
        // Plain types need no question to DuckDB, which matters with hundreds of files.
        let plain = |field: &Described| match &field.original {
            Some(kind @ (DataType::Utf8 | DataType::Int64 | DataType::Float64)) => Some(importable(kind).1),
            _ => None,
        };
        let described = || self.database.describe(&format!("SELECT * FROM {scan}")).ok();
        let stored: Option<Vec<String>> = fields.iter().map(plain).collect();
        let stored = stored.or_else(|| Some(described()?.into_iter().map(|(_, stored)| stored).collect()))?;
        let starts =
            run.iter().scan(1, |next, footer| Some(std::mem::replace(next, *next + footer.rows))).join(", ");
        let start = if run.len() == 1 { starts } else { format!("[{starts}][file_index::INTEGER + 1]") };
        let from = format!("{scan} AS _file({})", sql::numbered("c", stored.len()).join(", "));
        let origins = run.iter().map(|footer| Origin::new(&footer.file.name, footer.rows, "row")).collect();
        let part =
            Part::new(from, &format!("{start} + file_row_number"), columns_of(fields, &stored), origins);
        let mut part = part.with_frame(run[0].frame());
        run[1..].iter().for_each(|footer| part.frame.meet(&footer.frame().0));
        Some(Part { file: "file_index".into(), home: Home::Files, is_typed: true, ..part })
    }
}
