//! MSIP-1 through the modulator, the channel model and the receiver.

use std::f64::consts::TAU;

use nfcscope::{
    BitRate, Channel, Coding, Complex32, Details, Event, Frame, Hertz, Impairments, Layout, Receiver,
    SampleRate, Script, Sender, Status, Tech, Transmission, Transmitter,
};

/// A write of `len` bytes and the response to a read of as many, with every freedom of the standard drawn at random.
struct Trial {
    sent: Vec<Frame>,
    values: Vec<f32>,
    about: String,
}

fn trial(rate: SampleRate, active: bool, len: usize, cnr_db: f32, seed: u64) -> Trial {
    let mut random = fastrand::Rng::with_seed(seed);
    // Half of the draws are at one end of their range.
    let mut within = |low: f64, high: f64| low + (high - low) * (2.0 * random.f64() - 0.5).clamp(0.0, 1.0);
    let (clock, depth, offset, spread) =
        (within(-1.0, 1.0), within(0.04, 0.15), within(-1e6, 1e6), within(0.0, 1e6));
    let (phase, data) = (random.f32() * TAU as f32, (0..len).map(|_| random.u8(..)).collect::<Vec<u8>>());
    let header = [&[0x12, 0x34, 0x01, 0, 0, 4, 0][..], &(len as u16).to_be_bytes()].concat();
    let (mut script, mut sent) = (Script::default(), Vec::new());
    for (sender, start) in [(Sender::Poller, &header[..]), (Sender::Listener, &[0][..])] {
        let mut frame = Frame::new(
            Tech::Msip,
            sender,
            BitRate::Kbps10000,
            Tech::Msip.with_crc(sender, &[start, &data].concat()),
        );
        (frame.active, frame.coding) =
            (active, if !active && random.bool() { Coding::ReversePolarity } else { Coding::Standard });
        let is_load = sender == Sender::Listener && !active;
        let mut transmission = Transmission::from(frame.clone());
        transmission.flaws.clock_error = clock * if is_load { 0.15 } else { 0.01 };
        (transmission.strength.reply_depth, transmission.strength.reply_phase_rad) = (depth as f32, phase);
        script.push(transmission).unwrap();
        // Nothing tells which state of a load is which.
        frame.coding = if is_load { Coding::Standard } else { frame.coding };
        sent.push(frame);
    }
    let spreading =
        |n: usize| Complex32::cis((spread / 2e3 * (TAU * 2e3 * n as f64 / rate.hz()).sin() % TAU) as f32);
    let mut samples: Vec<Complex32> = Transmitter::new(script, rate)
        .flatten()
        .enumerate()
        .map(|(n, sample)| sample * spreading(n))
        .collect();
    let mut impairments = Impairments::default();
    (impairments.offset, impairments.seed) = (Hertz(offset), seed);
    impairments.noise_rms = 10f32.powf(-cnr_db / 20.0) * (rate.hz() / 10e6).sqrt() as f32;
    Channel::new(rate, impairments).process(&mut samples);
    let about = format!(
        "{rate}, active {active}, seed {seed}: clock {clock:.2}, depth {depth:.2}, phase {phase:.2}, spread {spread:.0}"
    );
    Trial { sent, values: bytemuck::cast_slice(&samples).to_vec(), about }
}

fn events(values: &[f32], rate: SampleRate, block: usize) -> Vec<Event> {
    let mut receiver = Receiver::msip(rate, Layout::Iq).unwrap();
    let mut events: Vec<Event> = values.chunks(block).flat_map(|block| receiver.process(block)).collect();
    events.extend(receiver.finish());
    events
}

/// The trials, of this many in each mode, in which anything but the two frames is heard.
fn failures(rate: &str, len: usize, cnr_db: f32, trials: u64) -> Vec<String> {
    let rate = rate.parse().unwrap();
    let fails = |(active, seed): (bool, u64)| {
        let Trial { sent, values, about } = trial(rate, active, len, cnr_db, seed);
        let heard: Vec<_> = events(&values, rate, 1 << 16)
            .into_iter()
            .filter_map(|event| if let Event::Frame(heard) = event { Some(heard) } else { None })
            .collect();
        let is_whole = heard.iter().map(|heard| &heard.frame).eq(&sent)
            && heard.iter().all(|heard| heard.status == Status::Ok);
        (!is_whole).then(|| {
            format!(
                "{about}: {:?}",
                heard.iter().map(|heard| (heard.frame.data.len(), heard.snr_db)).collect::<Vec<_>>()
            )
        })
    };
    (0..trials).flat_map(|seed| [(false, seed), (true, seed)]).filter_map(fails).collect()
}

#[test]
fn every_clock_depth_phase_and_polarity() {
    for rate in ["20M", "25M", "40M", "56M"] {
        let failures = failures(rate, 40, 50.0, 150);
        assert!(failures.is_empty(), "{failures:#?}");
    }
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn the_longest_frame() {
    for rate in ["20M", "25M", "40M", "56M"] {
        let failures = failures(rate, 65_535, 50.0, 3);
        assert!(failures.is_empty(), "{failures:#?}");
    }
}

#[test]
fn any_split_gives_the_same_events() {
    let rate = "40M".parse().unwrap();
    let values = trial(rate, true, 600, 35.0, 1).values;
    let whole = events(&values, rate, usize::MAX);
    let fields: Vec<bool> = whole
        .iter()
        .filter_map(|event| if let Event::Field(change) = event { Some(change.on) } else { None })
        .collect();
    assert_eq!((whole.len(), fields), (6, vec![true, false, true, false]));
    assert!([1, 77, 4097].into_iter().all(|block| events(&values, rate, block) == whole));
}

#[test]
fn waveforms_and_the_index_are_measured() {
    let (rate, mut details) = ("40M".parse().unwrap(), Details::default());
    (details.shapes, details.waveforms) = (true, true);
    // The command outlasts the longest waveform, and the reply does not.
    let mut receiver = Receiver::msip_with_details(rate, Layout::Iq, details).unwrap();
    let mut events = receiver.process(&trial(rate, false, 5000, 50.0, 1).values);
    events.extend(receiver.finish());
    let heard = crate::bench::receptions(events);
    let [command, reply] = [0, 1].map(|n| heard[n].waveform.as_ref().unwrap());
    assert!(command.i.len() == 1 << 18 && (0.0..3e-6).contains(&(heard[0].start.0 - command.start.0)));
    assert!(reply.start.0 + reply.step.0 * reply.i.len() as f64 >= heard[1].end.0);
    // Offset and spreading are gone, which leaves the carrier on the I axis.
    assert!(reply.i.iter().all(|i| (i - 1.0).abs() < 0.3) && reply.q.iter().all(|q| q.abs() < 0.3));
    assert!(
        (heard[0].shape[0].value - 20.4).abs() < 2.0 && heard[1].shape.is_empty(),
        "{:?}",
        heard[0].shape
    );
}

#[test]
fn noise_and_a_bare_carrier_give_nothing() {
    for (rate, carrier) in [("20M", 0.0), ("20M", 1.0), ("40M", 1.0)] {
        let (rate, mut samples) = (rate.parse().unwrap(), vec![Complex32::from(carrier); 4 << 20]);
        let mut impairments = Impairments::default();
        (impairments.offset, impairments.noise_rms) = (Hertz(3e5), 0.03);
        Channel::new(rate, impairments).process(&mut samples);
        assert_eq!(events(bytemuck::cast_slice(&samples), rate, 1 << 16), []);
    }
}

#[test]
fn the_levels_of_table_6() {
    let mut script = Script::default();
    let span = script
        .push(Frame::new(Tech::Msip, Sender::Poller, BitRate::Kbps10000, vec![0x55; 13]).into())
        .unwrap();
    let levels: Vec<f32> = Transmitter::new(script, "200M".parse().unwrap())
        .flatten()
        .map(|sample| 20.0 * sample.norm().log10())
        .collect();
    // The last symbols are 0, 1, 1, 0, so the middle of the frame's end is high, and before it comes a low pair.
    let at = |before_end: f64| levels[((span.end.0 - before_end) * 200e6) as usize];
    assert!(
        (at(230e-9) - 1.6).abs() < 0.1 && (at(430e-9) + 2.0).abs() < 0.1 && at(-5e-6).abs() < 0.01,
        "{} {}",
        at(230e-9),
        at(430e-9)
    );
}
