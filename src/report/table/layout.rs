//! Where the table's columns are, and how its lines are broken.

use std::io::{self, Write};

use anstyle::Style;
use textwrap::core::display_width;

use crate::Seconds;

/// The width below which the columns that say least are dropped or shortened.
const WIDE: usize = 112;
/// No terminal is taken to be narrower than this.
const NARROWEST: usize = 40;
const MOST_BYTES_PER_LINE: usize = 16;

/// How a table is drawn. The default is plain, and as wide as it needs.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TableOptions {
    /// Whether it has ANSI colours.
    pub colour: bool,
    /// Whether repeated polling is one line with a count.
    pub fold: bool,
    /// The most columns of text in a line, of which it takes at least 40.
    pub width: Option<usize>,
}

impl TableOptions {
    pub(super) fn is_narrow(self) -> bool {
        self.width.is_some_and(|width| width < WIDE)
    }

    pub(super) fn heading(self) -> &'static str {
        if self.is_narrow() {
            "  time (s)    delay mode  P/L SNR  name, data"
        } else {
            "    time (s)  tech  kbps  from      SNR     delay  status     name                     data"
        }
    }

    pub(super) fn time(self, Seconds(time): Seconds) -> String {
        if self.is_narrow() { format!("{time:10.6}") } else { format!("{time:12.7}") }
    }

    /// Where a frame's messages start, and where its bytes do when they have a line of their own.
    pub(super) fn indents(self) -> [usize; 2] {
        if self.is_narrow() { [10, 12] } else { [62, 87] }
    }

    pub(super) fn bytes_per_line(self) -> usize {
        let room = self.width().saturating_sub(self.indents()[1]).saturating_add(1);
        (room / 3 / 4 * 4).clamp(4, MOST_BYTES_PER_LINE)
    }

    pub(super) fn fits(self, line: &str) -> bool {
        display_width(line) <= self.width()
    }

    /// Writes `text` after `indent` spaces, and breaks it so that it goes on after `hanging` spaces.
    pub(super) fn write(
        self,
        out: &mut Vec<u8>,
        [indent, hanging]: [usize; 2],
        text: &str,
    ) -> io::Result<()> {
        let line = format!("{:indent$}{text}", "");
        if self.fits(&line) {
            return writeln!(out, "{line}");
        }
        let hanging = " ".repeat(hanging);
        let options = textwrap::Options::new(self.width())
            .subsequent_indent(&hanging)
            .word_splitter(textwrap::WordSplitter::NoHyphenation);
        textwrap::wrap(&line, options).iter().try_for_each(|line| writeln!(out, "{line}"))
    }

    pub(super) fn paint(self, style: Style, text: &str) -> String {
        if self.colour && !text.is_empty() { format!("{style}{text}{style:#}") } else { text.to_owned() }
    }

    fn width(self) -> usize {
        self.width.map_or(usize::MAX, |width| width.max(NARROWEST))
    }
}
