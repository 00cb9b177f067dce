//! Shows the survey enough of a stream to say why nothing was heard, at little cost.

use super::mistake::suggest;
use super::survey::Survey;
use super::{Advice, Diagnosis, Spectrum};
use crate::radio::GainControl;
use crate::stream::SampleFormat;
use crate::{CarrierHint, Event, GainNotice, Hertz, Interferer, Seconds, Sender, Skip, Status};

/// Seconds between the survey's blocks once a reply has been heard.
const REFRESH_EVERY: f64 = 0.25;
/// The survey sees this many seconds at the start and after a change of gain, and after that a block every so often.
const SURVEY_START: f64 = 0.1;
const SURVEY_EVERY: f64 = 0.05;
/// The bytes at the start that are kept until a reply and a CRC are heard, to try other formats and rates on.
const KEPT: usize = 16 << 20;

/// How much of the signal is looked at.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Coverage {
    /// A block now and then.
    Sparse,
    /// The same, and the start is kept in case the format or the rate is wrong. `is_raw` says that the encoding is
    /// only the user's word.
    SparseWithStart {
        is_raw: bool,
    },
    Full,
}

pub struct Monitor {
    format: SampleFormat,
    coverage: Coverage,
    survey: Survey,
    /// The bytes that the survey still wants, and the time at which it next wants a block.
    survey_wants: (usize, f64),
    heard_poller: bool,
    pub heard_listener: bool,
    /// Whether a frame has passed its CRC, which proves the rate.
    heard_crc: bool,
    centre: Option<Hertz>,
    interferers: Vec<Interferer>,
    pub gain_control: GainControl,
    pub measured_rate: Option<Hertz>,
    position: u64,
    /// The gain may be changing up to this sample.
    steady_from: u64,
    start: Vec<u8>,
}

impl Monitor {
    /// `centre` is the frequency at the centre of the band, if it is known.
    pub fn new(
        format: SampleFormat,
        coverage: Coverage,
        carrier: CarrierHint,
        centre: Option<Hertz>,
    ) -> Self {
        let (survey_wants, heard_poller, heard_listener, heard_crc, interferers, position, start) =
            Default::default();
        Self {
            format,
            coverage,
            survey: Survey::new(format, carrier),
            survey_wants,
            heard_poller,
            heard_listener,
            heard_crc,
            centre,
            interferers,
            gain_control: GainControl::Manual,
            measured_rate: None,
            position,
            steady_from: 0,
            start,
        }
    }

    pub fn now(&self) -> Seconds {
        self.format.rate.duration_of(self.position)
    }

    pub fn samples(&mut self, block: &[u8]) {
        let (now, is_steady) = (self.now().0, self.position >= self.steady_from);
        self.position += (block.len() / self.format.sample_size()) as u64;
        if matches!(self.coverage, Coverage::SparseWithStart { .. })
            && !self.is_satisfied()
            && self.start.len() < KEPT
        {
            self.start.extend_from_slice(block);
        }
        let steady_for = now - self.format.rate.duration_of(self.steady_from).0;
        if !is_steady {
            return;
        } else if self.coverage == Coverage::Full || steady_for < SURVEY_START && !self.heard_listener {
            return self.survey.process(block);
        }
        if self.survey_wants.0 == 0 && now >= self.survey_wants.1 {
            // Once a reply has been heard there is no advice to give, only a status line to keep fresh.
            let interval = if self.heard_listener { REFRESH_EVERY } else { SURVEY_EVERY };
            self.survey_wants = (self.survey.block_size(), now + interval);
            self.survey.skip();
        }
        let taken = self.survey_wants.0.min(block.len());
        self.survey.process(&block[..taken]);
        self.survey_wants.0 -= taken;
    }

    pub fn skip(&mut self, skip: Skip) {
        self.position = self.position.saturating_add(skip.samples());
        self.survey.skip();
    }

    pub fn expect_gain(&mut self, notice: GainNotice) {
        (self.steady_from, self.survey_wants) = (self.position.saturating_add(notice.within), (0, 0.0));
        self.survey.change_gain();
    }

    pub fn events(&mut self, events: &[Event]) {
        for event in events {
            self.heard_crc |=
                matches!(event, Event::Frame(heard) if heard.status == Status::Ok && heard.frame.has_crc());
            match event {
                Event::Frame(heard) if matches!(heard.status, Status::Damaged(_)) => {}
                Event::Frame(heard) if heard.frame.sender == Sender::Poller => self.heard_poller = true,
                Event::Frame(_) => self.heard_listener = true,
                _ => {}
            }
        }
        if self.is_satisfied() {
            self.start = Vec::new();
        }
    }

    /// Whether the frames show that nothing needs changing. A short reply may get through a wrong format.
    pub fn is_satisfied(&self) -> bool {
        self.heard_listener && self.heard_crc
    }

    /// Takes what the receiver has found.
    pub fn note_interferers(&mut self, mut interferers: Vec<Interferer>) {
        for interferer in &mut interferers {
            interferer.frequency = self.centre.map(|centre| Hertz(centre.0 + interferer.offset.0));
        }
        self.interferers = interferers;
    }

    pub fn diagnosis(&self) -> Diagnosis {
        Diagnosis {
            heard_poller: self.heard_poller,
            heard_listener: self.heard_listener,
            interferers: self.interferers.clone(),
            gain_control: self.gain_control,
            measured_rate: self.measured_rate,
            ..self.survey.diagnosis()
        }
    }

    pub fn spectrum(&self) -> Option<Spectrum> {
        self.survey.spectrum()
    }

    /// Another format or rate with which the start gives better frames, if it was kept and there is one.
    pub fn misreading(&self) -> Option<Advice> {
        let Coverage::SparseWithStart { is_raw } = self.coverage else { return None };
        suggest(&self.start, self.format, is_raw, self.heard_crc)
    }
}
