//! What loading found: the relations, their columns, and where each fact came from.
//!
//! | Part | Job |
//! |---|---|
//! | `mod` | relations, columns and merges |
//! | `rows` | single facts, as people see them |
//! | `frame` | what a file says of its whole table |

mod frame;
mod rows;

use std::collections::BTreeSet;
use std::ops::Range;

use arrow::datatypes::{DataType, TimeUnit};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

pub use self::frame::{FrameMetadata, RangeIndex, is_unnamed_index};
pub use self::rows::{Row, Rows, look_up, text_sql};
use crate::base::{Error, Result, did_you_mean, listed};
use crate::engines::sql::{self, Operand, template};
use crate::engines::{Database, INTERNAL, Lookup};
use crate::syntax::rules::written_name;
use crate::syntax::tree::Word;
use crate::values::Type;

pub type RelationId = usize;

/// A fact's internal number, from 1. Rows of metadata have negative numbers.
pub type Fact = i32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Role {
    Facts,
    Meta,
    /// Only rules or an ontology name it.
    Derived,
    /// The facts of a merged field, and a row of NULLs for each key that has no value. Only queries read it.
    Cells,
}

/// Why a column is text though it may have been meant as something else.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Doubt {
    pub gravity: Gravity,
    pub cause: String,
    pub remedy: String,
}

impl Doubt {
    /// The first that its remedy names.
    pub fn setting(&self) -> Option<&str> {
        Some(self.remedy.split_once("`with (")?.1.split_once(")`")?.0)
    }

    pub fn about_categories(column: &str) -> Self {
        Self {
            gravity: Gravity::Unordered,
            cause: "its rows do not all come with one order of their categories".into(),
            remedy: format!(
                "list the order with `prefer r({0}) in (...)`, or declare `{0}: text`",
                written_name(column)
            ),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Gravity {
    /// Its values can be read in two ways, so no rule may read it.
    Ambiguous,
    /// Most of its values are numbers or dates, so ordering it as text would mislead.
    Unordered,
    /// It may hold a marker of missing values, such as `N/A`. Reading it warns, and it cannot be ordered.
    Marked,
    /// As text, some of its numbers or durations are out of order. SQL may mean that, and a rule may not.
    Misordered,
    /// Some of its values may not be what they seem: padded, say, or a marker of missing values. Reading it warns.
    Suspect,
    /// Some of its values have no order among the others. Ordering it warns.
    PartlyOrdered,
}

/// What Parquet says of a column's bytes, and an Arrow type does not.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Annotation {
    Uuid,
    Enum,
    Json,
    Bson,
    Interval,
    /// A time of day in UTC, in microseconds.
    TimeInUtc,
    /// Each with its coordinate reference system.
    Geometry(Option<String>),
    Geography(Option<String>),
    /// The values of a dictionary, as text.
    Categories {
        values: Vec<String>,
        is_ordered: bool,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Column {
    pub name: String,
    pub kind: Type,
    /// The DuckDB type in the table.
    pub stored: String,
    /// The Arrow type in the file and its metadata, which `repair` writes again. It has no name.
    pub original: Option<arrow_schema::Field>,
    /// Those of its dictionary, where they are not its order.
    pub categories: Vec<String>,
    pub annotation: Option<Annotation>,
    /// Its files spell some value otherwise than it is printed. The table has that text in the column [`spelling_of`] it.
    pub is_spelt: bool,
    /// It stands for an index that its file has as no column, so an atom that lists the others may leave it out.
    pub is_implied: bool,
    /// It may hold NaN.
    pub has_nan: bool,
    pub doubt: Option<Doubt>,
    /// Why its file may have other columns than it was read with, and the remedy.
    pub misreading: Option<String>,
    /// Some of its values are terms of RDF, whose datatypes are stated and not guessed.
    pub is_rdf: bool,
    pub has_blank_nodes: bool,
    /// It is known to hold no NULL.
    pub is_complete: bool,
}

impl Column {
    pub fn new(name: impl Into<String>, kind: Type) -> Self {
        Self {
            name: name.into(),
            stored: kind.sql(),
            kind,
            original: None,
            categories: Vec::new(),
            annotation: None,
            is_spelt: false,
            is_implied: false,
            has_nan: false,
            doubt: None,
            misreading: None,
            is_rdf: false,
            has_blank_nodes: false,
            is_complete: false,
        }
    }

    pub fn stored_as(name: impl Into<String>, stored: &str) -> Self {
        let column = Self::new(name, Type::of_sql(stored));
        if column.kind == Type::Unknown { column } else { Self { stored: stored.into(), ..column } }
    }

    pub fn original_type(&self) -> Option<DataType> {
        self.original.as_ref().map(|field| field.data_type().clone())
    }

    /// Its times, if it has any, are moments in UTC and not the times of some clock.
    pub fn note_utc(&mut self) {
        let unit = match self.kind {
            Type::Timestamp => TimeUnit::Microsecond,
            Type::Nanoseconds => TimeUnit::Nanosecond,
            _ => return,
        };
        self.original =
            Some(arrow_schema::Field::new("", DataType::Timestamp(unit, Some("UTC".into())), true));
    }

    /// The value that rules see, given the stored one.
    pub fn operand(&self, stored: &str) -> Operand {
        let sql = match self.stored.as_str() {
            _ if self.kind == Type::Unknown => "NULL".into(),
            _ if self.has_nan => format!("nullif({stored}, 'NaN'::{})", self.stored),
            "TIMESTAMP WITH TIME ZONE" => template!("values/in_utc", value = stored),
            "VARCHAR" => stored.into(),
            _ if self.kind.is_text() => format!("{stored}::VARCHAR"),
            _ => stored.into(),
        };
        Operand::new(sql, self.kind.clone())
    }

    /// SQL for that value as text.
    pub fn text(&self, stored: &str) -> String {
        format!("{}::VARCHAR", self.operand(stored).sql)
    }
}

/// The column of a table that has the text of another's cells, or NULL where the value is printed as that text.
pub fn spelling_of(stored: &str) -> String {
    format!("{stored}_text")
}

/// What stays of a column's name when letter case is ignored, and a space may stand for an underscore.
pub fn folded(name: &str) -> String {
    name.split_whitespace().collect::<Vec<_>>().join("_").to_lowercase()
}

/// Finds a column by its exact name or, where that is unambiguous, in any case, or else [`folded`].
pub fn find_column<'a>(
    names: impl IntoIterator<Item = &'a str>,
    wanted: &Word,
    owner: &str,
) -> Result<usize> {
    let names: Vec<&str> = names.into_iter().collect();
    if let Some(exact) = names.iter().position(|name| *name == wanted.text) {
        return Ok(exact);
    }
    let alike = |key: fn(&str) -> String| -> Vec<usize> {
        (0..names.len()).filter(|&at| key(names[at]) == key(&wanted.text)).collect()
    };
    match Some(alike(str::to_lowercase)).filter(|found| !found.is_empty()).unwrap_or_else(|| alike(folded))[..]
    {
        [only] => Ok(only),
        [] if names.is_empty() => Err((wanted.span.error(format!("{owner} has no columns")))
            .help("if its file is empty, name the columns where it is loaded: `facts r(a, b) from ...`")),
        [] => Err((wanted.span.error(format!("{owner} has no column `{}`", wanted.text)))
            .maybe_help(did_you_mean(&wanted.text, names.iter().copied()))
            .help(format!("its columns are: {}", listed(&names, 30)))),
        ref several => {
            Err((wanted.span.error(format!("`{}` matches several columns of {owner}", wanted.text)))
                .help(format!("write one of: {}", listed(several.iter().map(|&at| names[at]), 30))))
        }
    }
}

/// For an error about a column that is not among these.
pub fn with_misreading<'a>(error: Error, columns: impl IntoIterator<Item = &'a Column>) -> Error {
    match columns.into_iter().find_map(|column| column.misreading.clone()) {
        Some(misreading) => error.clone().reworded(error.message().into(), misreading),
        None => error,
    }
}

/// A run of consecutive facts from one file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Origin {
    pub file: String,
    pub rows: u64,
    /// What a fact's position in the file counts: `row`, `line` or `triple`.
    pub unit: String,
}

impl Origin {
    pub fn new(file: impl Into<String>, rows: u64, unit: &str) -> Self {
        Self { file: file.into(), rows, unit: unit.into() }
    }
}

/// A relation's table has the columns `fact`, `c0`, `c1`, ..., then `id`, spellings, an index and `place` if it needs them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Relation {
    pub name: String,
    pub role: Role,
    pub columns: Vec<Column>,
    /// The column that holds the ids, and its position among the others in the file.
    pub id: Option<(Column, Option<usize>)>,
    /// The index with no name of a frame of pandas. No rule reads it, and the table has it as `x0`, `x1`, ...
    pub index: Vec<Column>,
    pub frame: FrameMetadata,
    /// Whether the table says where in its file each fact stands. If not, the facts are the file's rows in order.
    pub placed: bool,
    /// The number of the first row, without its sign.
    pub first: Fact,
    pub rows: u64,
    /// So many of the `rows` are left out, and their numbers unused: a merged field has no fact where it is NULL.
    pub absent: u64,
    pub origins: Vec<Origin>,
    /// Why its files may not be in the order that was meant.
    pub order_doubt: Option<String>,
    /// The table is a view of the files or of a table in memory, whose rows come in order. No `--db` file has such a table.
    /// Of a schema alone, it says that the table would be one if it had enough rows.
    #[serde(skip)]
    pub in_place: bool,
    /// It has the rows of this table instead: it stands for a part of a query in SQL, or its corrections are being tried.
    #[serde(skip)]
    pub stand_in: Option<String>,
}

pub fn table_of(relation: RelationId) -> String {
    format!("{INTERNAL}.relation_{relation}")
}

impl Relation {
    pub fn without_rows(name: String, role: Role, columns: Vec<Column>) -> Self {
        Self {
            name,
            role,
            columns,
            id: None,
            index: Vec::new(),
            frame: FrameMetadata::default(),
            placed: false,
            first: 1,
            rows: 0,
            absent: 0,
            origins: Vec::new(),
            order_doubt: None,
            in_place: false,
            stand_in: None,
        }
    }

    pub fn column(&self, wanted: &Word) -> Result<usize> {
        let names = self.columns.iter().map(|column| column.name.as_str());
        find_column(names, wanted, &format!("`{}`", self.name))
            .map_err(|error| with_misreading(error, &self.columns))
    }

    /// A column's value in the relation's table.
    pub fn operand(&self, column: usize) -> Operand {
        self.columns[column].operand(&format!("c{column}"))
    }

    /// SQL for the values of some columns, in types that do not depend on how the files stored them.
    pub fn values(&self, columns: &[usize]) -> Vec<String> {
        columns
            .iter()
            .map(|&at| format!("({})::{}", self.operand(at).sql, self.columns[at].kind.sql()))
            .collect()
    }

    /// The condition that these columns are not all NULL.
    pub fn has_any(&self, columns: &[usize]) -> String {
        let known: Vec<_> =
            columns.iter().map(|&at| format!("{} IS NOT NULL", self.operand(at).sql)).collect();
        format!("({})", known.join(" OR "))
    }

    /// The columns as the files had them, each with its name in the table.
    pub fn original_columns(&self) -> Vec<(&Column, String)> {
        let mut columns: Vec<_> =
            self.columns.iter().enumerate().map(|(at, column)| (column, format!("c{at}"))).collect();
        if let Some((id, Some(position))) = &self.id {
            columns.insert(columns.len().min(*position), (id, "id".into()));
        }
        columns
    }

    pub fn has_facts(&self) -> bool {
        self.role == Role::Facts
    }

    /// The numbers of its rows, without their sign.
    pub fn numbers(&self) -> Range<Fact> {
        self.first..self.first + self.rows as Fact
    }

    pub fn has_integer_ids(&self) -> bool {
        self.id.as_ref().is_some_and(|(column, _)| column.kind == Type::Int)
    }

    /// SQL for a row's id as text.
    pub fn id_text(&self) -> String {
        match &self.id {
            Some((column, _)) => column.text("id"),
            None => format!("{} || (abs(fact) - {})", sql::text(&format!("{}:", self.name)), self.first - 1),
        }
    }

    /// SQL that sorts as the ids do, except that the ids that we give sort by their numbers.
    pub fn id_order(&self) -> String {
        let (id, prefix) = (self.id_text(), sql::text(&format!("{}:", self.name)));
        let number = format!("({id})[length({prefix}) + 1:]");
        let is_given =
            format!("starts_with({id}, {prefix}) AND regexp_full_match({number}, '[1-9][0-9]{{0,9}}')");
        format!("CASE WHEN {is_given} THEN {prefix} || lpad({number}, 10, '0') ELSE {id} END")
    }

    /// What puts the rows of a SELECT in the order of their facts, while DuckDB keeps the order of its scans.
    pub fn order_sql(&self) -> &'static str {
        if self.in_place { "" } else { "ORDER BY abs(fact)" }
    }

    /// SQL for the file of a fact and its row there, given its number and its `place`. It holds while the lookup lives.
    pub fn file_and_row(&self, database: &Database, fact: &str, place: &str) -> ([String; 2], Lookup) {
        let starts = self
            .origins
            .iter()
            .scan(self.first, |next, own| Some(std::mem::replace(next, *next + own.rows as Fact)));
        let starts = starts.collect_vec();
        let listed = starts.iter().join(", ");
        let file =
            database.lookup(move |fact| starts.partition_point(|&start| i64::from(start) <= fact) as i32);
        let (names, at) =
            (self.origins.iter().map(|origin| sql::text(&origin.file)).join(", "), file.at(fact));
        let row = format!("coalesce({place}, {fact} - ([{listed}]::INTEGER[])[{at}] + 1)::BIGINT");
        ([format!("([{names}]::VARCHAR[])[{at}]"), row], file)
    }

    /// The file of a row, and the row's number in it.
    pub fn origin(&self, fact: Fact) -> Option<(&Origin, u64)> {
        let mut row = (fact.abs() - self.first) as u64;
        self.origins.iter().find_map(|origin| {
            let found = (row < origin.rows).then_some((origin, row + 1));
            row = row.saturating_sub(origin.rows);
            found
        })
    }
}

/// Columns of a merge's source that are settled together.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Field {
    pub columns: Vec<usize>,
    /// Its facts, each numbered as its row is in the source.
    pub relation: RelationId,
    /// Has the key, the field, and then the links.
    pub cells: RelationId,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Merge {
    /// Has the key and then the fields, and no rows of its own.
    pub merged: RelationId,
    pub source: RelationId,
    pub key: Vec<usize>,
    pub fields: Vec<Field>,
    /// Where a key has NULLs, the cells are joined on so many further columns, in which NULL is a value.
    pub links: usize,
    /// How many tombstones the source has. If any, a last field with no columns says whether the key exists.
    pub tombstones: usize,
    /// SQL for whether a row of the source is a delete, once the program's expressions are resolved.
    #[serde(skip)]
    pub is_delete: Option<String>,
}

impl Merge {
    pub fn existence(&self) -> Option<&Field> {
        self.fields.last().filter(|field| field.columns.is_empty())
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Catalog {
    pub relations: Vec<Relation>,
    pub merges: Vec<Merge>,
    /// The classes and properties in the triples.
    pub iris: BTreeSet<String>,
    /// Hashes of the strings in the triples that look like IRIs, though no IRI there is spelt so.
    pub strings_like_iris: BTreeSet<u64>,
    /// An id that facts of two relations have, and those relations.
    pub shared_id: Option<[String; 3]>,
    pub warnings: Vec<String>,
    /// Only the schemas were read, so every stored relation may have rows.
    pub schemas_only: bool,
    /// Triples were not read, so any name may be a relation.
    pub open: bool,
    /// Relations whose source could not be read, so that their columns are not known.
    pub unread: Vec<String>,
}

/// What a class or property is called when the other of the two has its name, as OWL's punning allows.
pub fn punned(name: &str, arity: usize) -> String {
    format!("{name}/{arity}")
}

impl Catalog {
    /// Whether no fact comes from a table, where text may be a string as well as an IRI.
    pub fn has_only_triples(&self) -> bool {
        let is_table = |relation: &Relation| relation.origins.iter().any(|origin| origin.unit != "triple");
        !self.with_role(Role::Facts).any(|(_, relation)| is_table(relation))
    }

    /// Whether this text stands for a string in the triples, though it looks like an IRI.
    pub fn is_string(&self, text: &str) -> bool {
        self.strings_like_iris.contains(&xxhash_rust::xxh3::xxh3_64(text.as_bytes()))
    }

    pub fn with_role(&self, role: Role) -> impl Iterator<Item = (RelationId, &Relation)> {
        self.relations.iter().enumerate().filter(move |(_, relation)| relation.role == role)
    }

    pub fn table(&self, relation: RelationId) -> String {
        self.relations[relation].stand_in.clone().unwrap_or_else(|| table_of(relation))
    }

    pub fn merge_into(&self, merged: RelationId) -> Option<&Merge> {
        self.merges.iter().find(|merge| merge.merged == merged)
    }

    pub fn fields(&self) -> impl Iterator<Item = (&Merge, &Field)> {
        self.merges.iter().flat_map(|merge| merge.fields.iter().map(move |field| (merge, field)))
    }

    /// The condition that a row of a merge's source has a fact of this field.
    pub fn has_field(&self, merge: &Merge, field: &Field) -> String {
        if self.relations[field.relation].absent == 0 {
            return "true".into();
        }
        let has_value = self.relations[merge.source].has_any(&field.columns);
        merge
            .is_delete
            .as_ref()
            .map_or(has_value.clone(), |is_delete| format!("({has_value} OR {is_delete})"))
    }

    /// The relation that was loaded: for a merged field its source, and else itself.
    pub fn home_of(&self, relation: RelationId) -> RelationId {
        let field = self.fields().find(|(_, field)| [field.relation, field.cells].contains(&relation));
        field.map_or(relation, |(merge, _)| merge.source)
    }

    pub fn is_merge_source(&self, relation: RelationId) -> bool {
        self.merges.iter().any(|merge| merge.source == relation)
    }

    pub fn is_part_of_merge(&self, relation: RelationId) -> bool {
        self.merges.iter().any(|merge| {
            [merge.merged, merge.source].contains(&relation)
                || merge.fields.iter().any(|field| field.relation == relation)
        })
    }

    /// The number of facts.
    pub fn stated_facts(&self) -> u64 {
        self.with_role(Role::Facts).map(|(_, relation)| relation.rows - relation.absent).sum()
    }

    /// The same without the sources of merges, whose fields stand for them.
    pub fn repairable_facts(&self) -> u64 {
        let sources = self.with_role(Role::Facts).filter(|(id, _)| self.is_merge_source(*id));
        self.stated_facts() - sources.map(|(_, relation)| relation.rows).sum::<u64>()
    }

    /// The highest number that a fact may have.
    pub fn facts(&self) -> u64 {
        self.with_role(Role::Facts).map(|(_, relation)| relation.rows).sum()
    }

    pub fn may_have_rows(&self, relation: RelationId) -> bool {
        let relation = &self.relations[relation];
        relation.rows > 0 || (self.schemas_only && relation.role != Role::Derived)
    }

    pub fn relation_of(&self, fact: Fact) -> Option<RelationId> {
        let role = if fact < 0 { Role::Meta } else { Role::Facts };
        self.with_role(role).find(|(_, relation)| relation.numbers().contains(&fact.abs())).map(|(id, _)| id)
    }
}
