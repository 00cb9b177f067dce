//! One capture as the page sees it, and the handle through which a decoder fills it.

use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock};
use std::thread;

use serde_json::{Value, json};

use super::live::Live;
use super::lock;
use super::rows::Rows;
use super::samples::Samples;
use crate::analyzer::describe::{describe_devices, describe_transactions};
use crate::analyzer::{Record, Summary};
use crate::capture::Hints;
use crate::capture::seeker::Seeker;
use crate::pipeline::{Conclusion, DecoderBuilder, Progress};
use crate::radio::{GainControl, Setup};
use crate::text::printable;
use crate::{Decoder, Sender};

pub struct Capture {
    title: String,
    pub rows: Mutex<Rows>,
    pub samples: OnceLock<Arc<dyn Samples>>,
    pub live: OnceLock<Arc<Live>>,
    pub status: Mutex<Status>,
}

#[derive(Default)]
pub struct Status {
    progress: Progress,
    summary: Summary,
    /// The time and the SNR of the last reply.
    reply: Option<(f64, f32)>,
    /// How far the gain has moved since the start, in dB.
    gain_db: i32,
    pub gain_control: Option<GainControl>,
    lost_samples: u64,
    is_done: bool,
    /// What went wrong, and any advice.
    notes: Vec<String>,
}

impl Capture {
    /// What the page asks for several times a second.
    pub fn state(&self) -> Value {
        let (rows, names) = {
            let rows = lock(&self.rows);
            (rows.len(), rows.index.names.clone())
        };
        let extent = self.samples.get().and_then(|samples| samples.extent());
        let samples = extent.map(|extent| {
            let [from, to] = [extent.indices.start, extent.indices.end]
                .map(|index| extent.format.rate.duration_of(index).0);
            json!({"from": from, "to": to, "rate": extent.format.rate.hz()})
        });
        let status = lock(&self.status);
        let Status { progress, summary, is_done, notes, .. } = &*status;
        let live = self.live.get().map(|live| {
            let (diagnosis, recording) = (progress.diagnosis.as_ref(), live.recording());
            let carrier = diagnosis.and_then(|diagnosis| diagnosis.latest_carrier);
            json!({
                "carrier": carrier.map(|carrier| json!({"level": carrier.level_dbfs, "cnr": carrier.cnr_db})),
                "clipping": diagnosis.map_or(0.0, |diagnosis| diagnosis.latest_clipping),
                "reply": status.reply.map(|(at, snr)| json!({"at": at, "snr": snr})),
                "gain": status.gain_control.map(|control| json!({"db": status.gain_db, "automatic": control == GainControl::Automatic})),
                "lost": status.lost_samples,
                "paused": lock(&live.ring).is_frozen,
                "saves": live.can_save(),
                "recording": recording.map(|(name, has_failed)| json!({"name": name, "failed": has_failed})),
            })
        });
        json!({
            "title": self.title, "rows": rows, "names": names, "samples": samples, "done": is_done, "notes": notes,
            "reached": progress.reached.0, "total": progress.total.map(|total| total.0), "live": live,
            "devices": describe_devices(summary), "transactions": describe_transactions(summary),
        })
    }

    fn note(&self, text: String) {
        let (mut status, text) = (lock(&self.status), printable(&text));
        if !status.notes.contains(&text) {
            status.notes.push(text);
        }
    }
}

/// Fills one of a [`Viewer`](super::Viewer)'s captures.
pub struct Feed(pub(super) Arc<Capture>);

impl Feed {
    pub(super) fn new(title: &str) -> io::Result<Self> {
        let (samples, live, status) = Default::default();
        Ok(Self(Arc::new(Capture {
            title: printable(title),
            rows: Mutex::new(Rows::new()?),
            samples,
            live,
            status,
        })))
    }

    /// Lets the page draw and export the samples of the file at `path`, which is read as they are asked for.
    pub fn show_samples(&self, path: &Path, hints: Hints) {
        let (capture, path) = (self.0.clone(), path.to_owned());
        // A file that must first be converted takes a while.
        thread::spawn(move || match Seeker::open(&path, hints) {
            Ok(file) => drop(capture.samples.set(Arc::new(Mutex::new(file)))),
            Err(error) => capture.note(format!("the samples cannot be shown: {error}")),
        });
    }

    /// Lets the page watch and steer the radio that `builder` is about to be given with `setup`.
    ///
    /// The page saves captures in `folder`, under names of the viewer's own choice. With no folder, it shows no samples.
    pub fn show_radio(
        &self,
        mut builder: DecoderBuilder,
        setup: &Setup,
        folder: Option<&Path>,
    ) -> DecoderBuilder {
        let live = self.0.live.get_or_init(|| Arc::new(Live::new(setup, folder))).clone();
        if folder.is_some() {
            drop(self.0.samples.set(live.ring.clone()));
        }
        lock(&self.0.status).gain_control = setup.can_turn_gain().then_some(setup.gain_control);
        builder.tap = Some(Arc::new(move |format, kind, bytes| live.take(format, kind, bytes)));
        builder
    }

    /// Takes what [`Decoder::next_batch`] gave. If the temporary file fails, the page says so.
    pub fn push(&self, groups: &[Vec<Record>], decoder: &Decoder) {
        let stored = groups.iter().try_for_each(|group| lock(&self.0.rows).push(group));
        if let Err(error) = stored {
            self.0.note(format!("frames are missing, since the temporary folder failed: {error}"));
        }
        let mut status = lock(&self.0.status);
        (status.progress, status.lost_samples) = (decoder.progress().clone(), decoder.counts().lost_samples);
        for record in groups.iter().flatten() {
            match record {
                Record::Frame(heard, _) if heard.frame.sender == Sender::Listener => {
                    status.reply = heard.snr_db.map(|snr| (heard.end.0, snr));
                }
                Record::Gain(step) => status.gain_db = status.gain_db.saturating_add(step.change_db),
                _ => {}
            }
        }
        if status.summary.listeners != decoder.listeners() {
            status.summary.listeners = decoder.listeners().to_vec();
        }
    }

    /// Ends the capture, and completes any recording that the page has started.
    pub fn finish(&self, conclusion: &Conclusion) {
        let live = self.0.live.get().filter(|live| live.recording().is_some());
        let recorded = live.map(|live| live.stop_recording().unwrap_or_else(|failure| failure));
        let (error, advice) = (
            conclusion.error.iter().map(ToString::to_string),
            conclusion.advice.iter().map(ToString::to_string),
        );
        error.chain(advice).chain(recorded).for_each(|text| self.0.note(text));
        let mut status = lock(&self.0.status);
        (status.summary, status.is_done) = (conclusion.devices.clone(), true);
    }
}
