//! Works out from a table's first rows where its samples are and how fast they come.

use std::io::Read;

use ::csv::{ByteRecord, Reader, ReaderBuilder, Trim};

use crate::capture::CaptureError;

/// A comma comes last, since beside any other it is a decimal comma.
const DELIMITERS: [u8; 4] = [b';', b'\t', b' ', b','];
/// The fewest rows of numbers that make a recording.
const FEWEST_ROWS: usize = 16;
/// Units of time as a title gives them, in seconds.
const UNITS: [(&str, f64); 6] =
    [("ms", 1e-3), ("us", 1e-6), ("µs", 1e-6), ("μs", 1e-6), ("\u{FFFD}s", 1e-6), ("ns", 1e-9)];

pub struct Sheet {
    pub delimiter: u8,
    /// The rows before the first sample.
    pub titles: u64,
    pub clock: Option<Clock>,
    /// The column of the samples, or those of I and Q.
    pub columns: Vec<usize>,
    /// How many columns there were to choose from.
    pub channels: usize,
    pub rate_hz: Option<f64>,
    /// The mean length of a row in bytes.
    pub row_len: f64,
}

/// A column that counts time or samples.
#[derive(Debug, Clone, Copy)]
pub struct Clock {
    pub column: usize,
    first: f64,
    step: f64,
}

impl Clock {
    /// Whether sample `index` may be at `time`, which may have been printed with only four digits.
    pub fn allows(self, index: u64, time: f64) -> bool {
        let expected = self.first + index as f64 * self.step;
        (time - expected).abs() <= 2.0 * self.step + 1e-3 * expected.abs().max(expected - self.first)
    }

    fn of(column: usize, times: &[f64]) -> Option<Self> {
        // A line through all of them averages their rounding away.
        let (count, mean) = (times.len() as f64, times.iter().sum::<f64>() / times.len() as f64);
        let moment: f64 =
            times.iter().enumerate().map(|(n, time)| (n as f64 - 0.5 * (count - 1.0)) * (time - mean)).sum();
        let clock = Self { column, first: times[0], step: 12.0 * moment / (count * (count * count - 1.0)) };
        (clock.step > 0.0 && times.is_sorted() && (0..).zip(times).all(|(n, &time)| clock.allows(n, time)))
            .then_some(clock)
    }
}

pub fn cells<R: Read>(text: R, delimiter: u8) -> Reader<R> {
    ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .trim(Trim::All)
        .from_reader(text)
}

pub fn is_blank(row: &ByteRecord) -> bool {
    row.iter().all(<[u8]>::is_empty)
}

/// A number with a decimal point or a decimal comma.
pub fn number(cell: &[u8]) -> Option<f64> {
    let text = str::from_utf8(cell).ok()?;
    text.parse()
        .ok()
        .or_else(|| text.replacen(',', ".", 1).replace('∞', "inf").replace('−', "-").parse().ok())
}

fn value(row: &ByteRecord, column: usize) -> Option<f64> {
    number(row.get(column)?)
}

/// The rows, and the columns that hold numbers in most of them.
fn split(text: &[u8], delimiter: u8) -> (Vec<ByteRecord>, Vec<usize>) {
    let rows: Vec<ByteRecord> = cells(text, delimiter).into_byte_records().map_while(Result::ok).collect();
    let filled: Vec<&ByteRecord> = rows.iter().filter(|row| !is_blank(row)).collect();
    let is_numeric = |&column: &usize| {
        let count = filled.iter().filter(|row| value(row, column).is_some()).count();
        count >= FEWEST_ROWS && 2 * count > filled.len()
    };
    let columns =
        (0..filled.get(filled.len() / 2).map_or(0, |row| row.len().min(64))).filter(is_numeric).collect();
    (rows, columns)
}

impl Sheet {
    pub fn of(text: &[u8]) -> Result<Self, CaptureError> {
        let refuse = |cause: &str| CaptureError::BadCsv(cause.to_owned());
        let mut tables = DELIMITERS.into_iter().map(|delimiter| (delimiter, split(text, delimiter)));
        let several = tables.clone().find(|(_, (_, columns))| columns.len() > 1);
        let (delimiter, (rows, numeric)) = several
            .or_else(|| tables.rfind(|(_, (_, columns))| !columns.is_empty()))
            .ok_or_else(|| refuse("it has no rows of numbers"))?;
        let is_sample = |row: &ByteRecord| {
            let is_title = |&column: &usize| {
                row.get(column).is_none_or(|cell| !cell.is_empty() && number(cell).is_none())
            };
            value(row, numeric[0]).is_some() && !numeric.iter().any(is_title)
        };
        let (titles, samples) = rows.split_at(rows.iter().position(is_sample).unwrap_or(rows.len()));
        // Whatever stops these is reported with its line when it is read.
        let samples: Vec<&ByteRecord> =
            samples.iter().filter(|row| !is_blank(row)).take_while(|row| is_sample(row)).collect();
        let column = |column: usize| {
            samples.iter().map(|row| value(row, column).unwrap_or(f64::NAN)).collect::<Vec<_>>()
        };
        let words = |column: usize| -> Vec<String> {
            let cells =
                titles.iter().rev().filter(|row| !is_blank(row)).take(2).filter_map(|row| row.get(column));
            let text =
                cells.map(|cell| String::from_utf8_lossy(cell).to_lowercase()).collect::<Vec<_>>().join(" ");
            text.split(|c: char| c.is_whitespace() || "()[]/_".contains(c)).map(str::to_owned).collect()
        };
        let is_named = |column: usize, name: &str| words(column).iter().any(|word| word == name);

        let clocks = numeric
            .iter()
            .filter(|_| numeric.len() > 1 && samples.len() > 1)
            .filter_map(|&n| Clock::of(n, &column(n)));
        let clocks: Vec<Clock> = clocks.collect();
        let channels: Vec<usize> =
            numeric.iter().copied().filter(|&n| clocks.iter().all(|clock| clock.column != n)).collect();
        let pair: Vec<usize> = ["i", "q"]
            .iter()
            .filter_map(|name| channels.iter().copied().find(|&n| is_named(n, name)))
            .collect();
        if clocks.is_empty() && channels.len() > 1 && pair.len() < 2 {
            return Err(refuse(
                "it has several columns, and none of them is a time that rises in even steps",
            ));
        }
        // A trigger or a logic signal changes seldom, and a coil's signal all the time.
        let liveliness = |&n: &usize| {
            column(n)
                .windows(2)
                .map(|pair| (pair[1] - pair[0]).powi(2))
                .filter(|x| x.is_finite())
                .sum::<f64>()
        };
        let liveliest = channels.iter().copied().max_by(|a, b| liveliness(a).total_cmp(&liveliness(b)));
        let columns = if pair.len() == 2 {
            pair
        } else {
            vec![liveliest.ok_or_else(|| refuse("it has times but no samples"))?]
        };

        let step = |clock: &Clock| {
            let unit =
                UNITS.iter().find(|(name, _)| is_named(clock.column, name)).map(|(_, seconds)| seconds);
            // With no unit, steps of one count samples.
            unit.map(|seconds| clock.step * seconds).or((clock.step < 0.5).then_some(clock.step))
        };
        let step =
            clocks.iter().find_map(step).or_else(|| stated_step(&rows[..rows.len().min(titles.len() + 20)]));
        Ok(Self {
            delimiter,
            titles: titles.len() as u64,
            clock: clocks.first().copied(),
            channels: channels.len(),
            columns,
            rate_hz: step.map(|step| step.recip().round()),
            row_len: text.len() as f64 / rows.len() as f64,
        })
    }
}

/// The time between samples, where a title gives it beside or below its name.
fn stated_step(rows: &[ByteRecord]) -> Option<f64> {
    let cells =
        rows.iter().enumerate().flat_map(|(line, row)| row.iter().enumerate().map(move |cell| (line, cell)));
    cells.into_iter().find_map(|(line, (column, cell))| {
        let name = String::from_utf8_lossy(cell).to_lowercase().replace([' ', ':'], "");
        let number = value(&rows[line], column + 1).or_else(|| value(rows.get(line + 1)?, column))?;
        match name.as_str() {
            "increment" | "sampleinterval" | "xincrement" => Some(number),
            "samplerate" | "samplingrate" => Some(number.recip()),
            _ => None,
        }
    })
}
