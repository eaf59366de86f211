//! Compressed files, which their first bytes tell and not their names.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use flate2::CrcReader;
use flate2::bufread::{DeflateDecoder, MultiGzDecoder};
use zip::{CompressionMethod, ZipArchive};

use super::error::{Context, Error, Result};
use super::prose::listed;

const BUFFER: usize = 1 << 16;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Compression {
    Gzip,
    Zstd,
    Bzip2,
    Xz,
    Zip,
}

impl Compression {
    pub fn of(start: &[u8]) -> Option<Self> {
        Some(match start {
            [0x1f, 0x8b, ..] => Self::Gzip,
            // The second is a frame to skip, which pzstd writes first.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50, 0x2a, 0x4d, 0x18, ..] => Self::Zstd,
            // Text may start with these letters too, so the mark of a block or of the end must follow.
            [b'B', b'Z', b'h', _, 0x31, 0x41, 0x59, ..] | [b'B', b'Z', b'h', _, 0x17, 0x72, 0x45, ..] => {
                Self::Bzip2
            }
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Self::Xz,
            [b'P', b'K', 3, 4, ..] => Self::Zip,
            _ => return None,
        })
    }
}

/// The one file in a zip archive.
struct Member {
    name: String,
    start: u64,
    length: u64,
    is_deflated: bool,
    checksum: u32,
}

fn only_member(path: &Path) -> Result<Member> {
    const BROKEN: &str = "not a whole zip archive";
    let unpack = |cause: String| Error::new(cause).help("unpack it, and name its files or their folder");
    let mut archive = ZipArchive::new(BufReader::new(File::open(path)?)).context(BROKEN)?;
    let mut members = Vec::new();
    for at in 0..archive.len() {
        let file = archive.by_index_raw(at).context(BROKEN)?;
        let name = file.name().context(BROKEN)?.into_owned();
        if file.is_dir() || name.starts_with("__MACOSX/") || name.ends_with(".DS_Store") {
            continue;
        }
        let is_deflated = file.compression() == CompressionMethod::DEFLATE;
        if file.encrypted() || !(is_deflated || file.compression() == CompressionMethod::STORE) {
            return Err(unpack(format!("{name} in it is encrypted, or packed in an unusual way")));
        }
        let (start, length) = (file.data_start().unwrap_or(0), file.compressed_size());
        members.push(Member { name, start, length, is_deflated, checksum: file.crc32() });
    }
    match members.len() {
        0 => Err(Error::new("the archive holds no file")),
        1 => Ok(members.remove(0)),
        _ => {
            let names = listed(members.iter().map(|member| &member.name), 5);
            Err(unpack(format!("the archive holds several files: {names}")))
        }
    }
}

/// Whether a zip archive wraps one file. A workbook is an archive of many.
pub fn wraps_one_file(path: &Path) -> bool {
    only_member(path).is_ok()
}

/// Fails at its end unless the bytes had this checksum.
struct Checked<R>(CrcReader<R>, u32);

impl<R: Read> Read for Checked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buffer)? {
            0 if !buffer.is_empty() && self.0.crc().sum() != self.1 => {
                Err(io::Error::other("it is damaged: its checksum is wrong"))
            }
            read => Ok(read),
        }
    }
}

fn unzipped(mut file: BufReader<File>, member: &Member) -> Result<Box<dyn Read + Send>> {
    file.seek(SeekFrom::Start(member.start))?;
    let packed = file.take(member.length);
    let plain: Box<dyn Read + Send> =
        if member.is_deflated { Box::new(DeflateDecoder::new(packed)) } else { Box::new(packed) };
    Ok(Box::new(Checked(CrcReader::new(plain), member.checksum)))
}

/// The bytes of a file, as they were before any compression.
pub fn unpacked(path: &Path) -> Result<Box<dyn BufRead + Send>> {
    let mut file = BufReader::with_capacity(BUFFER, File::open(path)?);
    let plain: Box<dyn Read + Send> = match Compression::of(file.fill_buf()?) {
        None => return Ok(Box::new(file)),
        Some(Compression::Gzip) => Box::new(MultiGzDecoder::new(file)),
        Some(Compression::Zstd) => Box::new(zstd::Decoder::with_buffer(file)?),
        Some(Compression::Bzip2) => Box::new(bzip2::bufread::MultiBzDecoder::new(file)),
        Some(Compression::Xz) => Box::new(lzma_rust2::XzReader::new(file, true)),
        Some(Compression::Zip) => unzipped(file, &only_member(path)?)?,
    };
    Ok(Box::new(BufReader::with_capacity(BUFFER, plain)))
}

fn last_extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The path without the extension of a compression.
pub fn unpacked_name(path: &Path) -> PathBuf {
    match last_extension(path).as_str() {
        "gz" | "gzip" | "zst" | "zstd" | "bz2" | "xz" | "zip" => path.with_extension(""),
        _ => path.into(),
    }
}

/// The extension that tells the format, in lower case. Of a zip archive it is that of the file inside.
pub fn extension(path: &Path) -> String {
    let member = (last_extension(path) == "zip").then(|| only_member(path).ok()).flatten();
    last_extension(&member.map_or_else(|| unpacked_name(path), |member| member.name.into()))
}
