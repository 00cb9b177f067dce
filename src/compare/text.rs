//! A comparison in words.

use std::fmt;

use super::{Comparison, Row, Step};
use crate::Seconds;
use crate::analyzer::describe::duration;

/// The steps that are shown on each side of a difference.
const CONTEXT: usize = 2;
/// The bytes that are shown of a step, and how many of them come before the first that differs.
const MOST_BYTES: usize = 16;
const BYTES_BEFORE: usize = 4;
/// Delays are told apart if they differ by this much, and by this share. The receiver's own times are good to 5 µs.
const LEAST_LAG: Seconds = Seconds(10e-6);
const LEAST_SHARE: f64 = 0.05;
const MOST_LAGS: usize = 5;
/// Bytes that do not fit beside a name go below it, so that a line has no more characters than this.
const WIDTH: usize = 80;
const NAME_COLUMN: usize = 24;
const NAME_WIDTH: usize = 24;

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let count = |is_counted: fn(&Row) -> bool| self.rows.iter().filter(|row| is_counted(row)).count();
        let shared = count(|row| matches!(row, Row::Both(..)));
        writeln!(f, "{}", self.verdict())?;
        if !self.agrees() {
            self.write_differences(f)?;
            let [first, second] =
                [count(|row| matches!(row, Row::First(_))), count(|row| matches!(row, Row::Second(_)))];
            writeln!(
                f,
                "steps: {shared} in both, {first} only in the first (-), {second} only in the second (+)"
            )?;
        }
        self.write_timing(f)
    }
}

impl Comparison {
    /// In one line, whether they agree or where they first part.
    pub fn verdict(&self) -> String {
        match (self.first_difference(), self.rows.len()) {
            (Some(index), _) => format!("they first part at step {}: {}", index + 1, self.parting(index)),
            (None, 0) => "neither has anything but idle polling".to_owned(),
            (None, steps) => format!("the conversations agree in all {steps} steps"),
        }
    }

    /// The rows around `index` that only one has: those of the first, and those of the second.
    fn change(&self, index: usize) -> [Vec<&Step>; 2] {
        let is_shared = |row: &Row| matches!(row, Row::Both(..));
        let start = self.rows[..index].iter().rposition(is_shared).map_or(0, |shared| shared + 1);
        let mut sides = [Vec::new(), Vec::new()];
        for row in self.rows[start..].iter().take_while(|row| !is_shared(row)) {
            match row {
                Row::First(step) => sides[0].push(step),
                Row::Second(step) | Row::Both(_, step) => sides[1].push(step),
            }
        }
        sides
    }

    fn parting(&self, index: usize) -> String {
        let told = |step: &Step| format!("the {}'s {}", step.sender, step.name);
        match self.change(index).map(|side| side.first().copied()) {
            [Some(first), Some(second)] if told(first) == told(second) => match first_unlike(first, second) {
                Some(byte) => format!("{} differs from byte {byte}", told(first)),
                None => format!("{} differs", told(first)),
            },
            [Some(first), Some(second)] => format!("{} against {}", told(first), told(second)),
            [Some(first), None] => format!("only the first has {}", told(first)),
            [_, second] => format!("only the second has {}", second.map(told).unwrap_or_default()),
        }
    }

    fn write_differences(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_shared = |row: &Row| matches!(row, Row::Both(..));
        let mut index = 0;
        for rows in self.rows.chunk_by(|a, b| is_shared(a) == is_shared(b)) {
            if is_shared(&rows[0]) {
                let head = if index == 0 { 0 } else { CONTEXT };
                let tail = rows.len().saturating_sub(if index + rows.len() == self.rows.len() {
                    0
                } else {
                    CONTEXT
                });
                for (place, row) in rows.iter().enumerate() {
                    match row {
                        Row::Both(step, _) if place < head || place >= tail || tail - head == 1 => {
                            write_step(f, ' ', step, None)?
                        }
                        _ if place == head => writeln!(f, "  ... {} steps agree", tail - head)?,
                        _ => {}
                    }
                }
            } else {
                let [first, second] = self.change(index);
                for (sign, own, other) in [('-', &first, &second), ('+', &second, &first)] {
                    for (place, step) in own.iter().enumerate() {
                        write_step(
                            f,
                            sign,
                            step,
                            other.get(place).copied().filter(|other| other.name == step.name),
                        )?;
                    }
                }
            }
            index += rows.len();
        }
        Ok(())
    }

    fn write_timing(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pairs = || {
            self.rows
                .iter()
                .filter_map(|row| if let Row::Both(a, b) = row { Some((a, b, row.lag())) } else { None })
        };
        let Some(((a_start, b_start, _), (a_end, b_end, _))) = pairs().next().zip(pairs().next_back()) else {
            return Ok(());
        };
        let [first, second] = [(a_start, a_end), (b_start, b_end)]
            .map(|(start, end)| duration(Seconds(end.end.0 - start.start.0)));
        writeln!(f, "timing: from the first shared step to the last, {first} against {second}")?;
        let mut lags: Vec<_> =
            pairs().filter_map(|(a, b, lag)| Some((a, b.delay?, a.delay?, lag?.0))).collect();
        lags.retain(|(_, _, delay, lag)| lag.abs() >= LEAST_LAG.0.max(LEAST_SHARE * delay.0));
        lags.sort_by(|a, b| b.3.abs().total_cmp(&a.3.abs()));
        for (step, second, first, _) in lags.iter().take(MOST_LAGS) {
            writeln!(
                f,
                "  {} against {} before the {}'s {}, at {:.6} s",
                duration(*first),
                duration(*second),
                step.sender,
                step.name,
                step.start.0
            )?;
        }
        match lags.len() {
            0 => writeln!(f, "  no delay differs by more than {} and 5 %", duration(LEAST_LAG)),
            1..=MOST_LAGS => Ok(()),
            all => writeln!(f, "  and {} smaller differences", all - MOST_LAGS),
        }
    }
}

fn first_unlike(one: &Step, other: &Step) -> Option<usize> {
    (0..one.data.len().max(other.data.len())).find(|&index| one.data.get(index) != other.data.get(index))
}

/// Of a long step, the bytes are shown from where it parts from its `counterpart`.
fn write_step(
    f: &mut fmt::Formatter<'_>,
    sign: char,
    step: &Step,
    counterpart: Option<&Step>,
) -> fmt::Result {
    let unlike = counterpart.and_then(|other| first_unlike(step, other)).filter(|&index| index >= MOST_BYTES);
    let start = unlike.map_or(0, |index| index - BYTES_BEFORE);
    let bytes: Vec<String> =
        step.data.iter().skip(start).take(MOST_BYTES).map(|byte| format!("{byte:02X}")).collect();
    let (lead, rest) =
        (if start > 0 { "... " } else { "" }, if start + MOST_BYTES < step.data.len() { " ..." } else { "" });
    let head = format!("{sign} {:10.6}  {:8}  {:NAME_WIDTH$}", step.start.0, step.sender, step.name);
    let data = format!("{lead}{}{rest}", bytes.join(" "));
    let line = if step.name.len() > NAME_WIDTH || head.len() + 2 + data.len() > WIDTH {
        format!("{}\n{sign:NAME_COLUMN$}{data}", head.trim_end())
    } else {
        format!("{head}  {data}")
    };
    writeln!(f, "{}", line.trim_end())
}
