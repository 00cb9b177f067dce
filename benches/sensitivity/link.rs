//! One mode's frames on their way through white noise, and what an ideal receiver would make of them.

use nfcscope::{
    BitRate, Channel, Coding, Complex32, Details, Event, Frame, Hertz, Impairments, Layout, Receiver,
    Reception, SampleRate, Script, Seconds, Sender, Start, Status, Tech, Transmission, Transmitter,
};

/// Bytes in a frame before its CRC.
const LEN: usize = 14;
/// Different frames that the trials take turns with.
const FRAMES: u64 = 8;
/// Carrier before the first frame, in which the receiver learns the noise.
const LEAD: Seconds = Seconds(3e-3);
/// Low enough that the command is clear wherever its reply can be heard at all.
const REPLY_DEPTH: f32 = 0.04;

#[derive(Debug, Clone, Copy)]
pub struct Mode {
    tech: Tech,
    sender: Sender,
    rate: BitRate,
    coding: Coding,
}

/// Every mode that has a line code or a rate of its own.
pub fn modes() -> Vec<Mode> {
    use BitRate::*;
    use Sender::*;
    let fast = [Kbps106, Kbps212, Kbps424, Kbps848];
    let families: [(Tech, Sender, &[BitRate], Coding); 11] = [
        (Tech::A, Poller, &fast, Coding::Standard),
        (Tech::A, Listener, &fast, Coding::Standard),
        (Tech::B, Poller, &fast, Coding::Standard),
        (Tech::B, Listener, &fast, Coding::Standard),
        (Tech::F, Poller, &fast[1..3], Coding::Standard),
        (Tech::F, Listener, &fast[1..3], Coding::Standard),
        (Tech::V, Poller, &[Kbps2, Kbps26], Coding::Standard),
        (Tech::V, Listener, &[Kbps7, Kbps26, Kbps53], Coding::Standard),
        (Tech::V, Listener, &[Kbps7, Kbps26], Coding::TwoSubcarriers),
        (Tech::Msip, Poller, &[Kbps10000], Coding::Standard),
        (Tech::Msip, Listener, &[Kbps10000], Coding::Standard),
    ];
    let each = families.into_iter().flat_map(|(tech, sender, rates, coding)| {
        rates.iter().map(move |&rate| Mode { tech, sender, rate, coding })
    });
    each.collect()
}

impl Mode {
    pub fn name(self) -> String {
        let dual = if self.coding == Coding::TwoSubcarriers { " dual" } else { "" };
        format!("{} {} {}{dual}", self.tech, self.sender, self.rate)
    }

    fn sample_rate(self) -> SampleRate {
        SampleRate::new(if self.tech == Tech::Msip { 40e6 } else { 10e6 }).expect("both are usable")
    }

    fn frame(self, random: &mut fastrand::Rng) -> Frame {
        let mut data: Vec<u8> = (0..LEN).map(|_| random.u8(..)).collect();
        match (self.tech, self.sender) {
            (Tech::F, sender) => {
                data[..2].copy_from_slice(&[LEN as u8, 0xD4 + u8::from(sender == Sender::Listener)])
            }
            (Tech::Msip, Sender::Poller) => data[2..9].copy_from_slice(&[1, 0, 0, 4, 0, 0, LEN as u8 - 9]),
            _ => {}
        }
        let mut frame = Frame::new(self.tech, self.sender, self.rate, self.tech.with_crc(self.sender, &data));
        frame.coding = self.coding;
        frame
    }

    /// The samples of `transmission`, after a command if it is a reply, and the span that it takes in them.
    fn modulate(self, transmission: Transmission) -> (Vec<Complex32>, std::ops::Range<usize>) {
        let mut entries = vec![transmission];
        if self.sender == Sender::Listener {
            let rate = if self.tech == Tech::V { BitRate::Kbps26 } else { self.rate };
            let command = Self { sender: Sender::Poller, rate, coding: Coding::Standard, ..self };
            let mut command = command.frame(&mut fastrand::Rng::with_seed(0));
            if self.tech == Tech::V {
                let flags = u8::from(self.coding == Coding::TwoSubcarriers)
                    | u8::from(self.rate != BitRate::Kbps7) << 1;
                command = Frame::new(
                    Tech::V,
                    Sender::Poller,
                    rate,
                    Tech::V.with_crc(Sender::Poller, &[flags, 0x2B]),
                );
            }
            entries.insert(0, command.into());
        }
        entries[0].start = Start::After(if self.tech == Tech::Msip { Seconds(60e-6) } else { LEAD });
        let (mut script, rate) = (Script::default(), self.sample_rate());
        let spans: Vec<_> =
            entries.into_iter().map(|entry| script.push(entry).expect("it is valid")).collect();
        let [start, end] = [spans[spans.len() - 1].start, spans[spans.len() - 1].end];
        (
            Transmitter::new(script, rate).flatten().collect(),
            (start.0 * rate.hz()) as usize..(end.0 * rate.hz()) as usize,
        )
    }
}

/// What came of some trials.
#[derive(Debug, Clone, Copy, Default)]
pub struct Tally {
    pub trials: u32,
    /// Frames that came back byte for byte with no repair, and with it.
    pub plain: u32,
    pub repaired: u32,
    /// Frames that were repaired into something that was not sent.
    pub misrepaired: u32,
}

pub struct Link {
    mode: Mode,
    frames: Vec<(Frame, Vec<Complex32>)>,
    /// The energy of the modulation about its mean, per data bit, as a sum of squared samples.
    eb: f64,
    /// The squared distance to each waveform that differs in one bit, and how many others it stands for.
    neighbours: (Vec<f64>, f64),
}

impl Link {
    pub fn new(mode: Mode) -> Self {
        let mut random = fastrand::Rng::with_seed(1356);
        let sent: Vec<Transmission> = (0..FRAMES)
            .map(|_| {
                let mut transmission = Transmission::from(mode.frame(&mut random));
                transmission.strength.reply_depth = REPLY_DEPTH;
                transmission.strength.reply_phase_rad = std::f32::consts::TAU * random.f32();
                // At full depth a pause would be heard in more noise than its carrier can be found in.
                transmission.strength.index =
                    (mode.tech == Tech::V).then_some(0.1).filter(|_| mode.sender == Sender::Poller);
                transmission
            })
            .collect();
        let (samples, span) = mode.modulate(sent[0].clone());
        let (modulated, bits) = (&samples[span], 8 * sent[0].frame.data.len());
        let mean = modulated.iter().map(|x| Complex32::new(x.re - 1.0, x.im)).sum::<Complex32>()
            / modulated.len() as f32
            + 1.0;
        let eb = modulated.iter().map(|x| f64::from((x - mean).norm_sqr())).sum::<f64>() / bits as f64;

        // A wrong bit leaves its parity as it was, and the parity bit can be wrong too.
        let distance = |bit: usize| {
            let mut other = sent[0].clone();
            other.frame.data[bit / 8] ^= 1 << (bit % 8);
            other.flaws.parity = (mode.tech == Tech::A).then_some(bit / 8);
            samples.iter().zip(mode.modulate(other).0).map(|(a, b)| f64::from((a - b).norm_sqr())).sum()
        };
        let per_bit = match (mode.tech, mode.sender, mode.rate) {
            (Tech::A, ..) => 9.0 / 8.0,
            (Tech::V, Sender::Poller, BitRate::Kbps2) => 255.0 / 8.0,
            (Tech::V, Sender::Poller, _) => 3.0 / 2.0,
            _ => 1.0,
        };
        let sampled = 16..48;
        let neighbours =
            (sampled.clone().map(distance).collect(), per_bit * bits as f64 / sampled.len() as f64);
        let frames = sent.into_iter().map(|sent| (sent.frame.clone(), mode.modulate(sent).0)).collect();
        Self { mode, frames, eb, neighbours }
    }

    fn n0(&self, eb_n0_db: f64) -> f64 {
        self.eb * 10f64.powf(-eb_n0_db / 10.0)
    }

    /// The frame error rate of a receiver that knows the timing, the phase and the waveforms, and uses no check.
    pub fn theory(&self, eb_n0_db: f64) -> f64 {
        let (distances, weight) = &self.neighbours;
        let wrong = |distance: &f64| 0.5 * libm::erfc((distance / (4.0 * self.n0(eb_n0_db))).sqrt());
        1.0 - (-weight * distances.iter().map(wrong).sum::<f64>()).exp()
    }

    /// What is heard in one trial, and the frame that was sent.
    pub fn trial(&self, eb_n0_db: f64, seed: u64) -> (Vec<Reception>, &Frame) {
        let ((frame, samples), rate) = (&self.frames[(seed % FRAMES) as usize], self.mode.sample_rate());
        let (mut samples, mut impairments) = (samples.clone(), Impairments::default());
        (impairments.offset, impairments.seed) = (Hertz(1300.0), seed);
        impairments.noise_rms = self.n0(eb_n0_db).sqrt() as f32;
        Channel::new(rate, impairments).process(&mut samples);
        let mut details = Details::default();
        details.repair = true;
        let mut receiver = match self.mode.tech {
            Tech::Msip => Receiver::msip(rate, Layout::Iq).expect("the rate suffices"),
            _ => Receiver::with_details(rate, Layout::Iq, details),
        };
        let events = [receiver.process_iq(&samples), receiver.finish()].concat();
        let heard = events
            .into_iter()
            .filter_map(|event| if let Event::Frame(heard) = event { Some(heard) } else { None });
        (heard.collect(), frame)
    }

    pub fn run(&self, eb_n0_db: f64, trials: u32) -> Tally {
        let mut tally = Tally { trials, ..Tally::default() };
        for seed in 0..trials {
            let (heard, sent) = self.trial(eb_n0_db, u64::from(seed) + (eb_n0_db * 1e6) as u64);
            for heard in
                heard.iter().filter(|heard| heard.status == Status::Ok && heard.frame.sender == sent.sender)
            {
                let is_right = (heard.frame.tech, &heard.frame.data) == (sent.tech, &sent.data);
                match (is_right, heard.repaired_bits > 0) {
                    (true, false) => tally.plain += 1,
                    (true, true) => tally.repaired += 1,
                    (false, is_repaired) => tally.misrepaired += u32::from(is_repaired),
                }
            }
        }
        tally
    }
}
