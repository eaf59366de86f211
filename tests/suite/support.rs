//! Running the binary in a scratch folder, and reading what comes back.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Int64Array, RecordBatch, StringArray};
use arrow::util::display::array_value_to_string;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use serde_json::Value;

pub const BINARY: &str = env!("CARGO_BIN_EXE_tiebreak");

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Says that a test did not run, past the test runner's capture of output.
pub fn skip(reason: &str) {
    let line = format!("SKIPPED {}: {reason}\n", std::thread::current().name().unwrap_or_default());
    std::io::stderr().write_all(line.as_bytes()).unwrap();
}

pub struct Run {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self { code: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }
}

impl Run {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn ok(self) -> String {
        self.exits(0).stdout
    }

    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.ok()).unwrap()
    }

    /// Standard error has all of these.
    #[track_caller]
    pub fn says(self, parts: &[&str]) -> Self {
        parts.iter().for_each(|part| assert!(self.stderr.contains(part), "no `{part}` in:\n{}", self.stderr));
        self
    }

    #[track_caller]
    pub fn fails(self, parts: &[&str]) {
        self.exits(1).says(parts);
    }
}

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With the program `p.rules`.
    pub fn with(program: &str) -> Self {
        let folder = Self::new();
        folder.write("p.rules", program);
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn create(&self, name: &str) -> File {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        File::create(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        self.create(name).write_all(content.as_ref()).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub fn copy(&self, from: &Path, name: &str) -> &Self {
        if from.is_file() {
            return self.write(name, std::fs::read(from).unwrap());
        }
        for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
            self.copy(&entry.path(), &format!("{name}/{}", entry.file_name().to_str().unwrap()));
        }
        self
    }

    pub fn write_parquet(&self, name: &str, columns: Vec<(&str, ArrayRef)>) -> &Self {
        self.write_batch(name, &batch(columns))
    }

    /// As Arrow IPC if the name says so, and else as Parquet.
    pub fn write_batch(&self, name: &str, batch: &RecordBatch) -> &Self {
        if name.ends_with(".arrow") {
            let mut writer =
                arrow::ipc::writer::FileWriter::try_new(self.create(name), &batch.schema()).unwrap();
            writer.write(batch).unwrap();
            writer.finish().unwrap();
            return self;
        }
        let mut writer = ArrowWriter::try_new(self.create(name), batch.schema(), None).unwrap();
        writer.write(batch).unwrap();
        writer.close().unwrap();
        self
    }

    /// The answers and grades of the one query of `p.rules`, or of one that these flags give.
    #[track_caller]
    pub fn graded(&self, flags: &[&str]) -> String {
        let run =
            self.run_with(&[&["query", "p.rules", "--semantics", "all", "--format", "csv"], flags].concat());
        run.ok().lines().skip(1).collect::<Vec<_>>().join(" ")
    }

    pub fn parquet(&self, name: &str) -> RecordBatch {
        let reader = ParquetRecordBatchReaderBuilder::try_new(File::open(self.path(name)).unwrap()).unwrap();
        let schema = reader.schema().clone();
        arrow::compute::concat_batches(
            &schema,
            &reader.build().unwrap().map(Result::unwrap).collect::<Vec<_>>(),
        )
        .unwrap()
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(BINARY);
        command.args(arguments).current_dir(self.0.path()).env("TMPDIR", self.0.path());
        command
    }

    pub fn run_with(&self, arguments: &[&str]) -> Run {
        self.command(arguments).output().unwrap().into()
    }

    /// For arguments with no spaces in them.
    pub fn run(&self, line: &str) -> Run {
        self.run_with(&line.split_whitespace().collect::<Vec<_>>())
    }

    /// The rows of SQL over `p.rules`, as CSV with no header.
    #[track_caller]
    pub fn sql(&self, sql: &str) -> String {
        self.run_with(&["sql", "p.rules", sql, "--format", "csv"]).ok().split_once('\n').unwrap().1.into()
    }
}

pub fn batch(columns: Vec<(&str, ArrayRef)>) -> RecordBatch {
    RecordBatch::try_from_iter_with_nullable(columns.into_iter().map(|(name, column)| (name, column, true)))
        .unwrap()
}

pub fn integers(values: &[i64]) -> ArrayRef {
    Arc::new(Int64Array::from(values.to_vec()))
}

pub fn texts(values: &[&str]) -> ArrayRef {
    Arc::new(StringArray::from(values.to_vec()))
}

pub fn cells(batches: &[RecordBatch]) -> Vec<Vec<String>> {
    let cell = |column: &ArrayRef, row| {
        if column.is_null(row) { "null".into() } else { array_value_to_string(column, row).unwrap() }
    };
    batches
        .iter()
        .flat_map(|batch| {
            (0..batch.num_rows())
                .map(move |row| batch.columns().iter().map(|column| cell(column, row)).collect())
        })
        .collect()
}

/// NULL is an empty cell.
pub fn csv_line(cells: &[Option<i64>]) -> String {
    cells
        .iter()
        .map(|cell| cell.map_or(String::new(), |value| value.to_string()))
        .collect::<Vec<_>>()
        .join(",")
}

/// The output of `--semantics all --format csv`, from each answer to its grade.
pub fn grades(csv: &str) -> BTreeMap<String, String> {
    csv.lines()
        .skip(1)
        .map(|line| line.rsplit_once(',').unwrap_or(("", line)))
        .map(|(answer, grade)| (answer.into(), grade.into()))
        .collect()
}

/// Runs the seeds on all cores.
pub fn for_seeds(usual: u64, test: impl Fn(u64) + Sync + Send) {
    use rayon::prelude::*;
    (0..crate::brute_force::rounds(usual)).into_par_iter().for_each(test);
}
