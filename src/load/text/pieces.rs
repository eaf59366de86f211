//! Cuts a text into pieces that all cores parse at once.
//!
//! Whether a cut lies between two records shows only once the piece before it is parsed. If it does not, that piece
//! is parsed again with those that follow, so the records never depend on where the cuts were.

use std::io::Read;
use std::sync::mpsc::{SyncSender, sync_channel};

use rayon::prelude::*;

use super::sink::RowSink;
use crate::base::{Error, Result};

/// The bytes of a usual piece.
pub const PIECE: usize = 1 << 20;
/// Arrow counts the bytes of a column in 31 bits.
const LONGEST: usize = 1 << 29;

pub struct Piece {
    bytes: Vec<u8>,
    pub lines_before: u64,
    pub is_first: bool,
    pub is_last: bool,
}

impl Piece {
    pub fn text(&self) -> Result<&str> {
        str::from_utf8(&self.bytes).map_err(|error| {
            let line = self.lines_before + 1 + lines_in(&self.bytes[..error.valid_up_to()]);
            Error::new(format!("line {line} is not valid UTF-8"))
        })
    }
}

pub fn lines_in(bytes: &[u8]) -> u64 {
    memchr::memchr_iter(b'\n', bytes).count() as u64
}

pub enum Parsed<T> {
    Whole(T),
    /// It ends within a record. That is this error unless more text follows.
    Unfinished(Error),
}

/// How one format is cut and parsed.
pub trait Parser: Sync {
    type Output: Send;

    /// A late place in these bytes, which start with a record, where another is likely to start.
    fn cut(&self, bytes: &[u8]) -> Option<usize>;

    fn parse(&self, piece: &Piece) -> Result<Parsed<Self::Output>>;
}

fn send_pieces(mut input: impl Read, parser: &impl Parser, pieces: &SyncSender<Result<Piece>>) -> Result<()> {
    let (mut bytes, mut lines_before, mut is_first) = (Vec::new(), 0, true);
    loop {
        let wanted = PIECE.max(bytes.len());
        bytes.reserve(wanted);
        let is_last = input.by_ref().take(wanted as u64).read_to_end(&mut bytes)? < wanted;
        let end = match if is_last { Some(bytes.len()) } else { parser.cut(&bytes) } {
            Some(end) => end,
            None if bytes.len() < LONGEST => continue,
            None => {
                return Err(Error::new(format!("the row on line {} is over 500 MB long", lines_before + 1)));
            }
        };
        let rest = bytes.split_off(end);
        let piece = Piece { bytes: std::mem::replace(&mut bytes, rest), lines_before, is_first, is_last };
        (lines_before, is_first) = (lines_before + lines_in(&piece.bytes), false);
        if pieces.send(Ok(piece)).is_err() || is_last {
            return Ok(());
        }
    }
}

/// Pieces that have not come to the end of a record yet.
#[derive(Default)]
struct Backlog {
    piece: Option<Piece>,
    /// It is parsed only each time that it has grown by half, lest a quote that is never closed take quadratic time.
    tried: usize,
}

impl Backlog {
    /// Takes the next piece with what it gave on its own, and returns the records that are complete by now.
    fn settle<P: Parser>(
        &mut self,
        parser: &P,
        mut piece: Piece,
        mut parsed: Result<Parsed<P::Output>>,
    ) -> Result<Option<P::Output>> {
        if let Some(mut joined) = self.piece.take() {
            joined.bytes.extend(piece.bytes);
            piece = Piece { is_last: piece.is_last, ..joined };
            if !piece.is_last && piece.bytes.len() < LONGEST.min(self.tried * 3 / 2) {
                self.piece = Some(piece);
                return Ok(None);
            }
            parsed = parser.parse(&piece);
        }
        match parsed? {
            Parsed::Whole(output) => Ok(Some(output)),
            Parsed::Unfinished(error) if piece.is_last || piece.bytes.len() >= LONGEST => Err(error),
            Parsed::Unfinished(_) => {
                (self.tried, self.piece) = (piece.bytes.len(), Some(piece));
                Ok(None)
            }
        }
    }
}

/// Gives `each` some parsed pieces at a time, in order, and whether they are the last. It returns whether to go on.
/// The text has about `length` bytes.
pub fn read_pieces<P: Parser>(
    (input, length): (impl Read + Send, u64),
    parser: &P,
    sink: &mut dyn RowSink,
    mut each: impl FnMut(Vec<P::Output>, bool, &mut dyn RowSink) -> Result<bool>,
) -> Result<()> {
    let most = 4 * rayon::current_num_threads();
    std::thread::scope(|scope| {
        let (sender, pieces) = sync_channel(most);
        scope
            .spawn(move || send_pieces(input, parser, &sender).map_err(|error| sender.send(Err(error)).ok()));
        let (mut backlog, mut done) = (Backlog::default(), 0);
        // At first few, since a schema may need no more.
        for count in (1..).map(|count| most.min(count)) {
            let wave: Vec<Piece> = pieces.iter().take(count).collect::<Result<_>>()?;
            let is_last = wave.last().is_none_or(|piece| piece.is_last);
            done += wave.iter().map(|piece| piece.bytes.len()).sum::<usize>();
            let parsed: Vec<_> = wave.par_iter().map(|piece| parser.parse(piece)).collect();
            let mut outputs = Vec::new();
            for (piece, parsed) in wave.into_iter().zip(parsed) {
                outputs.extend(backlog.settle(parser, piece, parsed)?);
            }
            if !each(outputs, is_last, sink)? || is_last {
                break;
            }
            sink.has_read(done as f64 / length as f64);
        }
        Ok(())
    })
}
