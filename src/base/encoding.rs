//! The one place where bytes become text: byte-order marks, UTF-16 and code pages.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::compression::unpacked;
use super::error::{Context, Error, Result};

const BUFFER: usize = 1 << 16;

/// Git leaves a few lines of text in the place of a large file that it has not fetched.
pub fn refuse_lfs_pointer(start: &[u8]) -> Result<()> {
    if start.starts_with(b"version https://git-lfs.github.com/spec/") {
        return Err(Error::new("this is a Git LFS pointer, not the file itself")
            .help("fetch the file with `git lfs pull`"));
    }
    Ok(())
}

fn bytes(path: &Path) -> Result<Box<dyn BufRead + Send>> {
    let mut file = unpacked(path)?;
    refuse_lfs_pointer(file.fill_buf()?).map(|()| file)
}

/// The encoding that the first bytes announce, by a mark, by the zeros of UTF-16, or in an XML declaration.
fn announced(start: &[u8]) -> Result<Option<&'static Encoding>> {
    if start.starts_with(&[0xff, 0xfe, 0, 0]) || start.starts_with(&[0, 0, 0xfe, 0xff]) {
        return Err(Error::new("the file is UTF-32").help("save it as UTF-8"));
    }
    if let Some((encoding, _)) = Encoding::for_bom(start) {
        return Ok(Some(encoding));
    }
    let start = &start[..start.len().min(256)];
    let zeros = |first| start.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    for (encoding, high, low) in [(UTF_16LE, zeros(1), zeros(0)), (UTF_16BE, zeros(0), zeros(1))] {
        if high * 4 > start.len() && low * 4 < high {
            return Ok(Some(encoding));
        }
    }
    let start = String::from_utf8_lossy(start);
    let declared =
        start.strip_prefix("<?xml").and_then(|rest| rest.split("?>").next()?.split_once("encoding"));
    let label = declared.and_then(|(_, rest)| rest.split(['"', '\'']).nth(1));
    Ok(label.and_then(|label| Encoding::for_label(label.as_bytes())).map(Encoding::output_encoding))
}

/// What decoding a whole file found.
#[derive(Default)]
struct Trial {
    first_bad_line: Option<usize>,
    beyond_ascii: bool,
    length: u64,
}

fn try_decoding(path: &Path, encoding: &'static Encoding, most: u64) -> Result<Trial> {
    let (mut input, mut decoder) = (bytes(path)?, encoding.new_decoder_with_bom_removal());
    let (mut trial, mut line, mut output) = (Trial::default(), 1, vec![0; 4 * BUFFER]);
    while trial.length < most {
        let chunk = input.fill_buf()?;
        let last = chunk.is_empty();
        let (result, read, written) = decoder.decode_to_utf8_without_replacement(chunk, &mut output, last);
        input.consume(read);
        line += memchr::memchr_iter(b'\n', &output[..written]).count();
        trial.length += written as u64;
        trial.beyond_ascii |= !output[..written].is_ascii();
        if matches!(result, DecoderResult::Malformed(..)) {
            trial.first_bad_line.get_or_insert(line);
        }
        if last {
            break;
        }
    }
    Ok(trial)
}

/// A text file whose encoding is settled.
pub struct TextFile<'a> {
    path: &'a Path,
    encoding: &'static Encoding,
    /// The bytes of text that were examined.
    pub length: u64,
    /// Set when the encoding was assumed.
    pub warning: Option<String>,
}

impl<'a> TextFile<'a> {
    /// Checks about the first `most` bytes. No byte is ever replaced, since that could make two values equal.
    pub fn examine(path: &'a Path, given: Option<&'static Encoding>, most: u64) -> Result<Self> {
        let stated = announced(bytes(path)?.fill_buf()?)?.or(given);
        let encoding = stated.unwrap_or(UTF_8);
        let trial = try_decoding(path, encoding, most)?;
        let length = trial.length;
        let Some(line) = trial.first_bad_line else {
            return Ok(Self { path, encoding, length, warning: None });
        };
        if stated.is_some() || trial.beyond_ascii {
            return Err(Error::new(format!("line {line} is not valid {}", encoding.name())).help(
                "save the file as UTF-8, or name a table's encoding: `with (encoding = \"windows-1252\")`",
            ));
        }
        let warning = format!(
            "{}: line {line} is not UTF-8, so the file is read as Windows-1252; if that is wrong, save it as \
             UTF-8 or name a table's encoding: `with (encoding = \"windows-1251\")`",
            path.display()
        );
        Ok(Self { path, encoding: WINDOWS_1252, length, warning: Some(warning) })
    }

    /// The text as UTF-8, without a byte-order mark.
    pub fn reader(&self) -> Result<BufReader<Box<dyn Read + Send>>> {
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(Some(self.encoding).filter(|&encoding| encoding != UTF_8))
            .utf8_passthru(true)
            .strip_bom(true)
            .build(bytes(self.path)?);
        Ok(BufReader::with_capacity(BUFFER, Box::new(decoded)))
    }

    /// The same for XML, whose declaration may name an encoding that no longer applies.
    pub fn xml_reader(&self) -> Result<BufReader<Box<dyn Read>>> {
        let mut reader = self.reader()?;
        let mut start = Vec::new();
        reader.read_until(b'>', &mut start)?;
        if start.trim_ascii_start().starts_with(b"<?xml") {
            start.retain(|&byte| byte == b'\n');
        }
        Ok(BufReader::new(Box::new(std::io::Cursor::new(start).chain(reader))))
    }
}

/// Text that is changed piece by piece on its way to a parser.
pub struct Edited<R, F> {
    input: R,
    /// The ASCII character that ends a piece.
    end: u8,
    edit: F,
    piece: std::io::Cursor<Vec<u8>>,
}

impl<R, F> Edited<R, F> {
    pub fn new(input: R, end: u8, edit: F) -> Self {
        Self { input, end, edit, piece: Default::default() }
    }
}

impl<R: BufRead, F: FnMut(String) -> String> Read for Edited<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        while self.piece.fill_buf()?.is_empty() {
            let mut piece = Vec::new();
            if self.input.read_until(self.end, &mut piece)? == 0 {
                break;
            }
            let piece = String::from_utf8(piece).map_err(std::io::Error::other)?;
            self.piece = std::io::Cursor::new((self.edit)(piece).into());
        }
        self.piece.read(buffer)
    }
}

pub fn read_text(path: &Path, warnings: &mut Vec<String>) -> Result<String> {
    let file = TextFile::examine(path, None, u64::MAX).in_file(path)?;
    warnings.extend(file.warning.clone());
    std::io::read_to_string(file.reader()?).in_file(path)
}
