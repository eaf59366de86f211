//! Errors, and how they are shown: the line, an underline and a suggestion.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use regex::Regex;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Text that a user wrote: a program file, or a query on the command line.
#[derive(Debug)]
pub struct SourceText {
    pub name: String,
    /// Paths in the text are relative to this folder.
    pub folder: PathBuf,
    pub text: String,
    line_starts: Vec<usize>,
}

impl SourceText {
    pub fn new(name: &str, folder: &Path, text: &str) -> Arc<Self> {
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let line_starts = std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        Arc::new(Self { name: name.into(), folder: folder.into(), text, line_starts })
    }

    pub fn span(self: &Arc<Self>, range: Range<usize>) -> Span {
        Span { source: self.clone(), range }
    }

    pub fn whole(self: &Arc<Self>) -> Span {
        self.span(0..self.text.len())
    }
}

#[derive(Clone)]
pub struct Span {
    pub source: Arc<SourceText>,
    pub range: Range<usize>,
}

impl Span {
    pub fn line(&self) -> usize {
        self.source.line_starts.partition_point(|&start| start <= self.range.start)
    }

    pub fn place(&self) -> String {
        format!("{}:{}", self.source.name, self.line())
    }

    pub fn text(&self) -> &str {
        &self.source.text[self.range.clone()]
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::new(message).at(self)
    }
}

impl fmt::Debug for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.place())
    }
}

/// The same term is the same wherever it stands.
impl PartialEq for Span {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// Moving a statement must not change the fingerprint of a stage.
impl Hash for Span {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

#[derive(Clone, Debug)]
struct Diagnostic {
    message: String,
    span: Option<Span>,
    help: Option<String>,
    /// The same message at further places adds nothing.
    is_said_once: bool,
}

/// With stars for the query of each address and for what stands before its host, byte for byte.
fn without_secrets(text: &str) -> String {
    static ADDRESS: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(
            r#"(?i)s3://([^\s"']*:[^\s"']*)@|https?://(?:([^\s"'<>/]*)@)?[^\s"'<>?]*(?:\?([^\s"'<>]*))?"#,
        )
        .expect("it is valid")
    });
    let mut shown = text.to_string();
    for secret in ADDRESS.captures_iter(text).flat_map(|found| [1, 2, 3].map(|at| found.get(at))).flatten() {
        shown.replace_range(secret.range(), &"*".repeat(secret.len()));
    }
    shown
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = without_secrets(&self.message);
        let Some(span) = &self.span else {
            write!(f, "error: {message}")?;
            return self.help.iter().try_for_each(|help| write!(f, "\n  = help: {help}"));
        };
        let snippet = Snippet::source(without_secrets(&span.source.text))
            .path(&span.source.name)
            .annotation(AnnotationKind::Primary.span(span.range.clone()));
        let group = Group::with_title(Level::ERROR.primary_title(message))
            .element(snippet)
            .elements(self.help.iter().map(|help| Level::HELP.message(help)));
        f.write_str(&Renderer::plain().render(&[group]))
    }
}

/// What went wrong. Its `Display` names the place and the cause of each mistake.
#[derive(Clone)]
pub struct Error {
    diagnostics: Vec<Diagnostic>,
    pub(crate) kind: ErrorKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ErrorKind {
    Failure,
    /// DuckDB reported it, and may not have said which file is to blame.
    Engine,
    Usage,
    /// The input is fine, but no one result is known to be right.
    Unknown,
    /// More rows break a `warn` than it allows.
    PastBound,
    ClosedPipe,
    /// A file did not take what was written to it, so later writes are in vain.
    Unwritable,
}

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        let diagnostic = Diagnostic { message: message.into(), span: None, help: None, is_said_once: false };
        Self { diagnostics: vec![diagnostic], kind: ErrorKind::Failure }
    }

    pub(crate) fn of_engine(message: &str) -> Self {
        Self { kind: ErrorKind::Engine, ..Self::new(without_labels(message)) }
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Usage, ..Self::new(message) }
    }

    pub(crate) fn unknown(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Unknown, ..Self::new(message) }
    }

    /// All of some errors as one, of the first one's kind.
    pub(crate) fn together(errors: impl IntoIterator<Item = Self>) -> Result<()> {
        let both = |mut all: Self, next: Self| {
            all.diagnostics.extend(next.diagnostics);
            all
        };
        errors.into_iter().reduce(both).map_or(Ok(()), Err)
    }

    /// Another error at the same place.
    pub(crate) fn reworded(self, message: String, help: String) -> Self {
        let span = self.diagnostics.into_iter().next().and_then(|own| own.span);
        let mut error = Self::new(message).help(help);
        error.diagnostics[0].span = span;
        error
    }

    /// Points at `span`, unless a more exact place is known.
    pub(crate) fn at(mut self, span: &Span) -> Self {
        for diagnostic in &mut self.diagnostics {
            diagnostic.span.get_or_insert_with(|| span.clone());
        }
        self
    }

    pub(crate) fn help(self, help: impl Into<String>) -> Self {
        self.maybe_help(Some(help.into()))
    }

    pub(crate) fn maybe_help(mut self, help: Option<String>) -> Self {
        if let Some(last) = self.diagnostics.last_mut().filter(|last| last.help.is_none()) {
            last.help = help;
        }
        self
    }

    /// For a mistake whose remedy lies elsewhere than at the places where it shows.
    pub(crate) fn once(mut self) -> Self {
        self.diagnostics.iter_mut().for_each(|diagnostic| diagnostic.is_said_once = true);
        self
    }

    pub(crate) fn prefixed(mut self, context: impl fmt::Display) -> Self {
        for diagnostic in &mut self.diagnostics {
            diagnostic.message = format!("{context}: {}", diagnostic.message);
        }
        self
    }

    pub(crate) fn message(&self) -> &str {
        &self.diagnostics[0].message
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 50;
        let shown: Vec<String> = self.diagnostics.iter().take(SHOWN).map(ToString::to_string).collect();
        f.write_str(&shown.join("\n\n"))?;
        match self.diagnostics.len().saturating_sub(SHOWN) {
            0 => Ok(()),
            more => write!(f, "\n\n... and {more} more"),
        }
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        let closed = error.kind() == std::io::ErrorKind::BrokenPipe;
        let kind = if closed { ErrorKind::ClosedPipe } else { ErrorKind::Failure };
        Self { kind, ..Self::new(error.to_string()) }
    }
}

/// Libraries start a message with their own names for it, such as `Conversion Error:` or `Parquet error:`.
fn without_labels(mut message: &str) -> &str {
    let is_label = |label: &str| {
        let is_words = label.len() < 30 && label.chars().all(|c| c.is_ascii_alphabetic() || c == ' ');
        matches!(label, "External" | "Arrow" | "EOF" | "NYI")
            || (is_words && label.to_lowercase().ends_with(" error"))
    };
    while let Some((_, rest)) = message.split_once(": ").filter(|(label, _)| is_label(label)) {
        message = rest;
    }
    message
}

/// Turns another library's error into ours without making its type part of our interface.
pub trait Context<T> {
    fn context(self, context: impl fmt::Display) -> Result<T>;

    fn in_file(self, path: &Path) -> Result<T>
    where
        Self: Sized,
    {
        self.context(path.display())
    }
}

impl<T, E: fmt::Display + 'static> Context<T> for Result<T, E> {
    fn context(self, context: impl fmt::Display) -> Result<T> {
        self.map_err(|error| match (&error as &dyn std::any::Any).downcast_ref::<Error>() {
            Some(ours) => ours.clone().prefixed(context),
            None => Error::new(format!("{context}: {}", without_labels(&error.to_string()))),
        })
    }
}

/// Collects mistakes, so that a user sees them all at once.
#[derive(Default)]
pub struct Mistakes(Vec<Diagnostic>);

impl Mistakes {
    pub fn push(&mut self, error: Error) {
        self.0.extend(error.diagnostics);
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn keep<T>(&mut self, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.push(error)).ok()
    }

    pub fn finish(mut self) -> Result<()> {
        if self.0.is_empty() {
            return Ok(());
        }
        let place = |d: &Diagnostic| d.span.as_ref().map(|s| (s.source.name.clone(), s.range.start));
        self.0.sort_by_cached_key(place);
        self.0.dedup_by(|a, b| a.message == b.message && place(a) == place(b));
        let mut said = std::collections::HashSet::new();
        self.0.retain(|own| !own.is_said_once || said.insert(own.message.clone()));
        Err(Error { diagnostics: self.0, kind: ErrorKind::Failure })
    }
}

/// "did you mean ...?", if one of `known` is close to `wrong`.
pub fn did_you_mean<'a>(wrong: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let lower = wrong.to_lowercase();
    let (distance, best) =
        known.into_iter().map(|name| (strsim::osa_distance(&lower, &name.to_lowercase()), name)).min()?;
    (distance <= wrong.chars().count().div_ceil(3)).then(|| format!("did you mean `{best}`?"))
}
