//! A decoder's options, and the inputs that it can be given.

use std::fs::File;
use std::io::{BufReader, Cursor, Read};
use std::num::NonZeroUsize;
use std::path::Path;
use std::time::Duration;

use super::decoder::{Decoder, Stage};
use super::input::{look_for_waveform, read_trace, signature, trace_at};
use super::recorder::Recorder;
use super::trigger::TriggerDetector;
use super::worker::{Job, Samples, Tap};
use super::{DecodeError, Filter, InputFormat, Recording, Trigger};
use crate::analyzer::{Analyzer, Dissector, Key};
use crate::capture::{CaptureError, Format, Hints, Reader};
use crate::diagnose::Coverage;
use crate::radio::{GainControl, Radio, Setup};
use crate::stream::{Stop, Stream};
use crate::trace::Source;
use crate::{Band, CarrierHint, Complex32, Details, Hertz, Layout, Receiver, SampleRate};

/// The options of a [`Decoder`]. The defaults are those of `nfcscope decode`.
///
/// Set any of them, then name the input with [`open`](Self::open), [`read`](Self::read), [`capture`](Self::capture),
/// [`iq`](Self::iq), [`envelope`](Self::envelope), [`radio`](Self::radio), [`radio_until`](Self::radio_until) or
/// [`record`](Self::record).
#[must_use]
pub struct DecoderBuilder {
    format: Option<InputFormat>,
    rate: Option<SampleRate>,
    carrier: Option<Hertz>,
    threads: Option<NonZeroUsize>,
    duration: Option<Duration>,
    details: Details,
    measures_all: bool,
    filter: Filter,
    analyzer: Analyzer,
    pub(crate) tap: Option<Tap>,
    /// The decoder's own, which follows the caller's.
    stop: Stop,
}

impl Default for DecoderBuilder {
    fn default() -> Self {
        let (format, rate, carrier, threads, duration, filter, analyzer, stop) = Default::default();
        let details = Details { repair: true, ..Details::default() };
        Self {
            format,
            rate,
            carrier,
            threads,
            duration,
            details,
            measures_all: false,
            filter,
            analyzer,
            tap: None,
            stop,
        }
    }
}

impl DecoderBuilder {
    /// How a file or a reader is stored. By default its first bytes or its name say.
    pub fn format(self, format: impl Into<Option<InputFormat>>) -> Self {
        Self { format: format.into(), ..self }
    }

    /// The sample rate of a file or a reader. Raw samples need it unless their name says, and it overrides a header.
    pub fn rate(self, rate: impl Into<Option<SampleRate>>) -> Self {
        Self { rate: rate.into(), ..self }
    }

    /// Where the carrier is in NFC's I/Q: its distance above the centre of the band, or its frequency if the file or the
    /// radio says that of the centre. No other line is then taken for it. By default it is the line that is modulated.
    pub fn carrier(self, carrier: impl Into<Option<Hertz>>) -> Self {
        Self { carrier: carrier.into(), ..self }
    }

    /// How many threads share a file of samples. The records are the same for any number.
    ///
    /// The default, which 0 stands for, is one for each core, up to 8, or for I/Q 3.
    pub fn threads(self, count: usize) -> Self {
        Self { threads: NonZeroUsize::new(count), ..self }
    }

    /// Ends samples after this much signal. A file of frames is not cut; use [`Filter::until`] for that.
    pub fn duration(self, duration: impl Into<Option<Duration>>) -> Self {
        Self { duration: duration.into(), ..self }
    }

    /// Yields only the records that `filter` accepts.
    pub fn filter(self, filter: Filter) -> Self {
        Self { filter, ..self }
    }

    /// Whether to measure each frame's modulation and yield findings, as `nfcscope check` does. The default is not to.
    pub fn findings(self, wanted: bool) -> Self {
        Self { details: Details { shapes: wanted, ..self.details }, ..self }
    }

    /// Whether to flip a damaged frame's least certain bits if its CRC then matches. That is the default.
    pub fn repair(self, wanted: bool) -> Self {
        Self { details: Details { repair: wanted, ..self.details }, ..self }
    }

    /// Whether to keep each frame's samples and yield an overview, as an HTML page needs. The default is not to.
    pub fn waveforms(self, wanted: bool) -> Self {
        Self { details: Details { waveforms: wanted, ..self.details }, ..self }
    }

    /// Whether the diagnosis and the spectrum are of every sample, which is slower. By default they are of a few.
    pub fn full_diagnosis(self, wanted: bool) -> Self {
        Self { measures_all: wanted, ..self }
    }

    /// Adds a dissector, which is asked before the built-in ones.
    pub fn dissector(mut self, dissector: impl Dissector + 'static) -> Self {
        self.analyzer.add_dissector(dissector);
        self
    }

    /// Adds the user's own keys, each of which is tried on every authentication that takes one of its length.
    pub fn keys(mut self, keys: impl IntoIterator<Item = Key>) -> Self {
        keys.into_iter().for_each(|key| self.analyzer.add_key(key));
        self
    }

    /// Masks identifiers and cards' contents, and leaves out waveforms, as [`Analyzer::redact`] does.
    pub fn redact(mut self) -> Self {
        self.analyzer.redact();
        self
    }

    /// Ends the input when `stop` is requested. The records of what has been read still come.
    pub fn stop(self, stop: &Stop) -> Self {
        Self { stop: stop.child(), ..self }
    }

    /// Decodes a file of samples or of frames.
    pub fn open(self, path: impl AsRef<Path>) -> Result<Decoder, DecodeError> {
        let path = path.as_ref();
        if let Some(source) = self.trace_source(|| trace_at(path)) {
            let file = File::open(path).map_err(CaptureError::Io)?;
            let len = file.metadata().ok().map(|about| about.len());
            return self.trace_or_waveform(file, len, source);
        }
        let hints = self.hints();
        self.reader(Reader::open(path, hints)?, hints.format.or(Format::from_path(path)))
    }

    /// Decodes samples or frames from any reader, such as standard input. It waits for the first bytes, and for all
    /// of a trace.
    pub fn read(self, mut input: impl Read + Send + 'static) -> Result<Decoder, DecodeError> {
        let start = signature(&mut input).map_err(CaptureError::Io)?;
        let source = self.trace_source(|| Source::detect(Path::new(""), &start));
        let input = BufReader::new(Cursor::new(start).chain(input));
        if let Some(source) = source {
            return self.trace_or_waveform(input, None, source);
        }
        let hints = self.hints();
        self.reader(Reader::new(input, hints)?, hints.format)
    }

    /// Decodes a capture that has been opened and not yet read.
    pub fn capture(self, reader: Reader) -> Result<Decoder, DecodeError> {
        self.reader(reader, None)
    }

    /// Decodes complex samples, with the carrier anywhere in the band. Full scale is 1, which matters only for advice.
    pub fn iq<S>(self, samples: S, rate: SampleRate) -> Result<Decoder, DecodeError>
    where
        S: IntoIterator<Item = Complex32, IntoIter: Send + 'static>,
    {
        self.values(samples.into_iter().flat_map(|sample| [sample.re, sample.im]), rate, Layout::Iq)
    }

    /// Decodes samples of the carrier's magnitude.
    pub fn envelope<S>(self, samples: S, rate: SampleRate) -> Result<Decoder, DecodeError>
    where
        S: IntoIterator<Item = f32, IntoIter: Send + 'static>,
    {
        self.values(samples.into_iter(), rate, Layout::Envelope)
    }

    /// Sniffs with a radio that has been set up to receive.
    ///
    /// A radio does not wait. If records are not taken for long enough, samples are dropped and a gap says so.
    pub fn radio(self, radio: Radio, setup: &Setup) -> Result<Decoder, DecodeError> {
        self.live(radio, setup, None, None)
    }

    /// Sniffs like [`radio`](Self::radio), counts the events of `trigger`, and ends as its
    /// [`stop_after`](Trigger::stop_after) says. To save the samples too, give the trigger to a [`Recording`].
    pub fn radio_until(self, radio: Radio, setup: &Setup, trigger: &Trigger) -> Result<Decoder, DecodeError> {
        self.live(radio, setup, None, Some(trigger))
    }

    /// Sniffs like [`radio`](Self::radio), and saves the samples too.
    pub fn record(self, radio: Radio, setup: &Setup, recording: &Recording) -> Result<Decoder, DecodeError> {
        self.live(radio, setup, Some(recording), recording.trigger.as_ref())
    }

    fn trace_source(&self, detect: impl FnOnce() -> Option<Source>) -> Option<Source> {
        match self.format {
            Some(InputFormat::Frames(source)) => Some(source),
            Some(InputFormat::Samples(_)) => None,
            None => detect(),
        }
    }

    fn trace_or_waveform(
        self,
        input: impl Read + Send + 'static,
        len: Option<u64>,
        source: Source,
    ) -> Result<Decoder, DecodeError> {
        let (is_waveform, input) = look_for_waveform(input, source)?;
        if is_waveform {
            let hints = Hints { format: Some(Format::Pm3), rate: self.rate };
            return self.reader(Reader::new(input, hints)?, hints.format);
        }
        Ok(self.decoder(Stage::Trace(read_trace(input, len, source)?)))
    }

    fn hints(&self) -> Hints {
        let format = if let Some(InputFormat::Samples(format)) = self.format { Some(format) } else { None };
        Hints { format, rate: self.rate }
    }

    /// `format` is the one that was given, or that the extension names.
    fn reader(self, reader: Reader, format: Option<Format>) -> Result<Decoder, DecodeError> {
        let coverage = Coverage::SparseWithStart { is_raw: matches!(format, Some(Format::Raw(_))) };
        let job = self.job(self.filter.band()?, reader.rate(), reader.layout(), coverage)?;
        let job = self.tuned(job, (reader.rate(), reader.layout()), reader.centre(), reader.carrier())?;
        let (remarks, total) = (reader.remarks().to_vec(), reader.duration());
        let decoder = self.decoder(Stage::Waiting(Box::new((job, Samples::File(Box::new(reader))))));
        Ok(decoder.of_file(remarks, total))
    }

    fn values(
        self,
        values: impl Iterator<Item = f32> + Send + 'static,
        rate: SampleRate,
        layout: Layout,
    ) -> Result<Decoder, DecodeError> {
        let job = self.job(self.filter.band()?, rate, layout, Coverage::SparseWithStart { is_raw: false })?;
        let job = self.tuned(job, (rate, layout), None, None)?;
        let stream = Stream::of_values(values, rate, layout, &self.stop);
        Ok(self.decoder(Stage::Waiting(Box::new((job, Samples::Memory(stream))))))
    }

    /// The stream's thread gets the last handle on the radio, so a driver that hangs on closing holds nothing else up.
    fn live(
        self,
        radio: Radio,
        setup: &Setup,
        recording: Option<&Recording>,
        trigger: Option<&Trigger>,
    ) -> Result<Decoder, DecodeError> {
        let band = setup.settings.band;
        if self.filter.techs.iter().any(|tech| tech.band() != band) {
            return Err(DecodeError::MixedBands);
        }
        let mut job = self.job(band, setup.rate, Layout::Iq, Coverage::Sparse)?;
        if trigger.is_some_and(Trigger::needs_findings) {
            // Some violations show only in the pulse shapes.
            job.receiver =
                Receiver::for_band(band, setup.rate, Layout::Iq, Details { shapes: true, ..self.details })?;
        }
        (job.trigger, job.gain_control) = (trigger.map(TriggerDetector::new), setup.gain_control);
        let job = self.tuned(job, (setup.rate, Layout::Iq), Some(setup.centre), Some(setup.offset))?;
        let stream = radio.receive(setup, &self.stop)?;
        let recorder = recording
            .map(|recording| Recorder::create(recording, stream.format, setup.centre, &setup.summary))
            .transpose()?;
        Ok(self.decoder(Stage::Waiting(Box::new((job, Samples::Radio(stream, recorder.map(Box::new)))))))
    }

    fn job(&self, band: Band, rate: SampleRate, layout: Layout, usual: Coverage) -> Result<Job, DecodeError> {
        let coverage = if self.measures_all { Coverage::Full } else { usual };
        let Self { details, threads, duration, .. } = *self;
        let receiver = Receiver::for_band(band, rate, layout, details)?;
        let (carrier, centre) = Default::default();
        Ok(Job {
            band,
            receiver,
            details,
            carrier,
            centre,
            threads,
            duration,
            coverage,
            gain_control: GainControl::Manual,
            trigger: None,
            tap: self.tap.clone(),
            stop: self.stop.clone(),
        })
    }

    /// `job` with what is known of the tuning. `expected` is where that puts the carrier.
    fn tuned(
        &self,
        job: Job,
        (rate, layout): (SampleRate, Layout),
        centre: Option<Hertz>,
        expected: Option<Hertz>,
    ) -> Result<Job, DecodeError> {
        let carrier = match self.carrier.filter(|_| layout == Layout::Iq && job.band == Band::Nfc) {
            None => expected.map_or(CarrierHint::Unknown, CarrierHint::Expected),
            Some(given) => {
                let mut offsets = centre.map(|centre| Hertz(given.0 - centre.0)).into_iter().chain([given]);
                let offset = offsets.find(|offset| offset.0.abs() <= 0.5 * rate.hz());
                CarrierHint::Given(offset.ok_or(DecodeError::CarrierOutOfBand(given, rate))?)
            }
        };
        Ok(Job { receiver: job.receiver.with_carrier(carrier), carrier, centre, ..job })
    }

    fn decoder(self, stage: Stage) -> Decoder {
        Decoder::new(stage, self.analyzer, self.filter, self.details.shapes, self.stop)
    }
}
