//! Some thousand rows of text, column by column: what is surveyed, and then converted.

use std::sync::Arc;

use arrow::array::{ArrayRef, StringArray};
use arrow::buffer::{Buffer, NullBuffer, OffsetBuffer};

use super::literals;
use super::record::{Content, Records};
use crate::base::Result;
use crate::load::inputs::settings::Settings;
use crate::load::survey::{Conversion, Form};

/// Texts one after another, as Arrow has them.
struct Texts {
    text: String,
    offsets: Vec<i32>,
}

impl Texts {
    fn with_capacity(count: usize) -> Self {
        let mut offsets = Vec::with_capacity(count + 1);
        offsets.push(0);
        Self { text: String::with_capacity(8 * count), offsets }
    }

    fn push(&mut self, text: &str) {
        self.text.push_str(text);
        self.offsets.push(self.text.len() as i32);
    }

    fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        self.offsets.array_windows().map(|&[start, end]| &self.text[start as usize..end as usize])
    }

    fn into_array(self, nulls: NullBuffer) -> ArrayRef {
        let (offsets, bytes) =
            (OffsetBuffer::new(self.offsets.into()), Buffer::from_vec(self.text.into_bytes()));
        Arc::new(StringArray::new(offsets, bytes, Some(nulls).filter(|nulls| nulls.null_count() > 0)))
    }
}

/// The cells of one column.
pub struct Cells {
    texts: Texts,
    /// `None` is a missing value.
    forms: Vec<Option<Form>>,
    /// Which cells are literals of JSON. It ends with the last that is one.
    is_literal: Vec<bool>,
    /// The literals that are written otherwise than their `texts`, by row.
    respelt: Vec<(usize, Box<str>)>,
}

impl Cells {
    fn with_capacity(rows: usize) -> Self {
        let (texts, forms) = (Texts::with_capacity(rows), Vec::with_capacity(rows));
        Self { texts, forms, is_literal: Vec::new(), respelt: Vec::new() }
    }

    /// `places` says where the column is under each header of the records.
    fn of(records: &Records, places: &[Option<usize>], settings: &Settings) -> Self {
        let mut cells = Self::with_capacity(records.len());
        for record in records.iter() {
            let (text, content) =
                places[record.header].map_or(("", Content::Missing), |at| record.content(at));
            match (settings.cleaned(text), content) {
                (Some(text), Content::Text(form))
                    if !(records.has_blanks && text.trim_start().is_empty()) =>
                {
                    cells.push(if records.trims { text.trim() } else { text }, Some(form))
                }
                (Some(literal), Content::Literal) => cells.push_literal(literal),
                _ => cells.push("", None),
            }
        }
        cells.texts.text.shrink_to_fit();
        cells
    }

    /// The same value, or none, in each row.
    pub fn repeating(value: Option<&str>, rows: usize) -> Self {
        let mut cells = Self::with_capacity(0);
        (0..rows).for_each(|_| cells.push(value.unwrap_or_default(), value.map(|_| Form::Untyped)));
        cells
    }

    fn push(&mut self, text: &str, form: Option<Form>) {
        self.texts.push(text);
        self.forms.push(form);
    }

    fn push_literal(&mut self, literal: &str) {
        let ((text, form), row) = (literals::value_of(literal), self.forms.len());
        if text != literal {
            self.respelt.extend(
                Some(literals::spelling(literal)).filter(|own| *own != text).map(|own| (row, own.into())),
            );
        }
        self.is_literal.resize(row, false);
        self.is_literal.push(true);
        self.push(&text, Some(form));
    }

    /// The text of each cell that would be written otherwise, if there is one. Among text, a literal would gain quotes.
    pub fn spellings(&self, conversion: &Conversion) -> Option<ArrayRef> {
        if conversion.notation.is_none() && self.is_literal.is_empty() {
            return None;
        }
        let mut respelt = self.respelt.iter().peekable();
        let spellings = self.iter().enumerate().map(move |(row, cell)| {
            let written = respelt.next_if(|(at, _)| *at == row).map(|(_, written)| &**written);
            let is_needed = |text: &&str| match conversion.notation {
                Some(_) => !conversion.prints_as(text),
                None => self.is_literal.get(row) == Some(&true),
            };
            written.or(cell.map(|(text, _)| text).filter(is_needed))
        });
        spellings.clone().flatten().next()?;
        Some(Arc::new(spellings.collect::<StringArray>()))
    }

    pub fn iter(&self) -> impl Iterator<Item = Option<(&str, Form)>> + Clone {
        self.texts.iter().zip(&self.forms).map(|(text, form)| Some((text, (*form)?)))
    }

    pub fn convert(self, conversion: &Conversion) -> Result<ArrayRef> {
        if conversion.notation.is_some() {
            return conversion.array(self.iter());
        }
        Ok(self.texts.into_array(self.forms.iter().map(Option::is_some).collect()))
    }
}

pub struct Block {
    /// Its index among the files of the part.
    pub file: usize,
    pub rows: usize,
    /// By the columns of the part. `None` for one that these rows lack, or that the statement leaves out.
    pub columns: Vec<Option<Cells>>,
}

impl Block {
    /// `columns` has the part's column for each name in each header of the records.
    pub fn of(
        records: &Records,
        file: usize,
        columns: &[Vec<usize>],
        wanted: &[bool],
        settings: &Settings,
    ) -> Self {
        let column = |(column, &is_wanted): (usize, &bool)| {
            let places: Vec<_> = columns.iter().map(|own| own.iter().position(|&at| at == column)).collect();
            (is_wanted && places.iter().any(Option::is_some)).then(|| Cells::of(records, &places, settings))
        };
        Self { file, rows: records.len(), columns: wanted.iter().enumerate().map(column).collect() }
    }

    pub fn bytes(&self) -> u64 {
        self.columns.iter().flatten().map(|cells| cells.texts.text.len() + 5 * self.rows).sum::<usize>()
            as u64
    }
}
