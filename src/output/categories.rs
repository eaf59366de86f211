//! A Parquet column whose dictionary page lists categories. Readers take their order from that page,
//! and Arrow's writer fills it in the order in which the values come.

use std::collections::HashMap;

use arrow::array::StringArray;
use bytes::Bytes;
use itertools::Itertools;
use parquet::basic::Encoding;
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{ColumnChunkMetaData, OffsetIndexBuilder};
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;

/// One bit-packed run of Parquet's hybrid encoding: a varint with its number of groups of eight, then the values.
fn packed(values: &[u32], width: usize) -> Vec<u8> {
    let (mut bytes, groups) = (Vec::new(), values.len().div_ceil(8));
    let mut header = groups << 1 | 1;
    while header >= 0x80 {
        bytes.push(header as u8 | 0x80);
        header >>= 7;
    }
    bytes.push(header as u8);
    let end = bytes.len() + groups * width;
    let (mut pending, mut bits) = (0u64, 0);
    for &value in values {
        (pending, bits) = (pending | u64::from(value) << bits, bits + width);
        while bits >= 8 {
            bytes.push(pending as u8);
            (pending, bits) = (pending >> 8, bits - 8);
        }
    }
    bytes.push(pending as u8);
    bytes.resize(end, 0);
    bytes
}

fn with_length(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_le_bytes(), bytes].concat()
}

fn pages(values: &StringArray, categories: &[String]) -> Result<[Page; 2]> {
    let places: HashMap<&str, u32> = categories.iter().map(String::as_str).zip(0..).collect();
    let place = |value| {
        places.get(value).copied().ok_or_else(|| ParquetError::General(format!("{value} is no category")))
    };
    let indices: Vec<u32> = values.iter().flatten().map(place).try_collect()?;
    let width = categories.len().next_power_of_two().ilog2().max(1) as usize;
    let defined = with_length(&packed(&values.iter().map(|value| value.is_some().into()).collect_vec(), 1));
    let dictionary = Page::DictionaryPage {
        buf: categories.iter().flat_map(|category| with_length(category.as_bytes())).collect(),
        num_values: categories.len() as u32,
        encoding: Encoding::PLAIN,
        is_sorted: false,
    };
    let data = Page::DataPage {
        buf: [defined, vec![width as u8], packed(&indices, width)].concat().into(),
        num_values: values.iter().len() as u32,
        encoding: Encoding::RLE_DICTIONARY,
        def_level_encoding: Encoding::RLE,
        rep_level_encoding: Encoding::RLE,
        statistics: None,
    };
    Ok([dictionary, data])
}

/// The bytes of a column chunk, and what the footer says of them.
pub fn chunk(
    values: &StringArray,
    categories: &[String],
    column: ColumnDescPtr,
) -> Result<(Bytes, ColumnCloseResult)> {
    let (mut bytes, mut data_offset) = (TrackedWrite::new(Vec::new()), 0);
    for page in pages(values, categories)? {
        let size = page.buffer().len();
        data_offset =
            SerializedPageWriter::new(&mut bytes).write_page(CompressedPage::new(page, size))?.offset;
    }
    let (bytes, rows) = (Bytes::from(bytes.into_inner()?), values.iter().len());
    let metadata = ColumnChunkMetaData::builder(column)
        .set_encodings(vec![Encoding::PLAIN, Encoding::RLE, Encoding::RLE_DICTIONARY])
        .set_num_values(rows as i64)
        .set_total_compressed_size(bytes.len() as i64)
        .set_total_uncompressed_size(bytes.len() as i64)
        .set_dictionary_page_offset(Some(0))
        .set_data_page_offset(data_offset as i64)
        .build()?;
    let mut index = OffsetIndexBuilder::new();
    index.append_row_count(rows as i64);
    index.append_offset_and_size(data_offset as i64, (bytes.len() as u64 - data_offset) as i32);
    let (bytes_written, rows_written) = (bytes.len() as u64, rows as u64);
    Ok((
        bytes,
        ColumnCloseResult {
            bytes_written,
            rows_written,
            metadata,
            bloom_filter: None,
            column_index: None,
            offset_index: Some(index.build()),
        },
    ))
}
