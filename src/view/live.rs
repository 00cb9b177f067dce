//! What the page can do with a radio: see its band, turn its gain, record, and save what has just happened.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use crossbeam_channel::{Sender, bounded};
use nfcscope_dsp::Periodogram;
use serde_json::{Value, json};

use super::lock;
use super::ring::Ring;
use super::samples::{Extent, Samples};
use crate::capture::copier::Copier;
use crate::capture::{Block, CaptureError, Format};
use crate::radio::Setup;
use crate::radio::knob::GainKnob;
use crate::stream::SampleFormat;
use crate::{Complex32, Skip};

/// The blocks that may wait for the disk before some are left out.
const BACKLOG: usize = 128;
const WATERFALL_BINS: usize = 512;

pub struct Live {
    pub ring: Arc<Mutex<Ring>>,
    pub knob: GainKnob,
    /// Where captures are saved, unless that is not allowed.
    folder: Option<PathBuf>,
    recording: Mutex<Option<Recording>>,
}

struct Recording {
    name: String,
    blocks: Sender<(Block, Arc<[u8]>)>,
    /// The samples that the disk was too slow for, since the last that it took.
    lost: u64,
    writer: JoinHandle<Result<(), CaptureError>>,
}

impl Live {
    pub fn new(setup: &Setup, folder: Option<&Path>) -> Self {
        let ring = Arc::<Mutex<Ring>>::default();
        lock(&ring).centre = Some(setup.centre);
        Self {
            ring,
            knob: setup.knob.clone(),
            folder: folder.map(Path::to_owned),
            recording: Mutex::default(),
        }
    }

    /// Takes the radio's next block, without waiting for anything.
    pub fn take(&self, format: SampleFormat, kind: Block, bytes: &[u8]) {
        let bytes = Arc::<[u8]>::from(bytes);
        if let Some(Recording { blocks, lost, .. }) = &mut *lock(&self.recording) {
            if *lost > 0 && blocks.try_send((Block::Skip(Skip::Lost(*lost)), Arc::default())).is_ok() {
                *lost = 0;
            }
            if *lost > 0 || blocks.try_send((kind, bytes.clone())).is_err() {
                *lost += if let Block::Skip(skip) = kind {
                    skip.samples()
                } else {
                    (bytes.len() / format.sample_size()) as u64
                };
            }
        }
        lock(&self.ring).push(format, kind, bytes);
    }

    pub fn can_save(&self) -> bool {
        self.folder.is_some()
    }

    /// The name of the recording that is under way, and whether it has failed.
    pub fn recording(&self) -> Option<(String, bool)> {
        lock(&self.recording)
            .as_ref()
            .map(|recording| (recording.name.clone(), recording.writer.is_finished()))
    }

    pub fn start_recording(&self) -> Result<String, String> {
        let (name, mut copier, _) = self.create().map_err(|error| format!("cannot record: {error}"))?;
        let (blocks, queue) = bounded::<(Block, Arc<[u8]>)>(BACKLOG);
        let writer = thread::spawn(move || {
            queue
                .into_iter()
                .chain([(Block::End, Arc::default())])
                .try_for_each(|(kind, bytes)| copier.take(kind, &bytes))
        });
        *lock(&self.recording) = Some(Recording { name: name.clone(), blocks, lost: 0, writer });
        Ok(format!("recording to {name}"))
    }

    /// Waits until all of it is written.
    pub fn stop_recording(&self) -> Result<String, String> {
        let recording = lock(&self.recording).take();
        let Recording { name, blocks, writer, .. } = recording.ok_or("nothing is being recorded")?;
        drop(blocks);
        match writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)) {
            Ok(()) => Ok(format!("recorded {name}")),
            Err(error) => Err(format!("{name} ended early: {error}")),
        }
    }

    /// Saves all that the ring holds.
    pub fn save(&self) -> Result<String, String> {
        let (name, copier, Extent { format, indices, .. }) =
            self.create().map_err(|error| format!("cannot save: {error}"))?;
        let length = format.rate.duration_of(indices.end - indices.start);
        self.ring.copy(indices, copier).map_err(|error| format!("{name} ended early: {error}"))?;
        Ok(format!("saved the last {:.1} s as {name}", length.0))
    }

    /// A new capture under the first name that is free. No request has a say in that.
    fn create(&self) -> Result<(String, Copier, Extent), String> {
        let folder = self.folder.as_ref().ok_or("samples cannot be redacted")?;
        let extent = self.ring.extent().ok_or("the radio has given no samples yet")?;
        let create = |number: u32| {
            let name = format!("nfcscope-{number}.sigmf-meta");
            match extent.copier(&folder.join(&name), Format::Sigmf) {
                Err(CaptureError::Io(error)) if error.kind() == ErrorKind::AlreadyExists => None,
                created => Some(created.map(|copier| (name, copier)).map_err(|error| error.to_string())),
            }
        };
        let (name, copier) = (1..).find_map(create).ok_or("every name is taken")??;
        Ok((name, copier, extent))
    }

    /// The power across the band in the latest samples, from its lowest frequency up, in dB.
    pub fn spectrum(&self) -> Option<Value> {
        let Extent { format, centre, indices } = self.ring.extent()?;
        let (mut periodogram, mut values) = (Periodogram::new(format.rate), Vec::new());
        let len = periodogram.power().len();
        let wanted = indices.end.checked_sub(len as u64)?..indices.end;
        let mut decode = |_, _, bytes: &[u8]| {
            format.encoding.decode(bytes, &mut values);
            Ok(())
        };
        self.ring.read(wanted, &mut decode).ok()?;
        periodogram.process(
            Some(bytemuck::cast_slice::<f32, Complex32>(&values)).filter(|samples| samples.len() == len)?,
        );
        let (positive, negative) = periodogram.power().split_at(len / 2);
        let decibels = |bins: &[f32]| {
            (10.0 * bins.iter().fold(1e-20, |most: f32, &power| most.max(power)).log10()).round() as i32
        };
        let power: Vec<i32> =
            [negative, positive].concat().chunks(len.div_ceil(WATERFALL_BINS)).map(decibels).collect();
        Some(json!({"centre": centre.map(|centre| centre.0), "rate": format.rate.hz(), "power": power}))
    }
}
