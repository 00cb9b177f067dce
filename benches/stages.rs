//! Throughput of each stage and of the whole receiver, in samples per second.

use std::hint::black_box;

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, Throughput, criterion_group, criterion_main};
use nfcscope::{
    BitRate, Channel, Complex32, Encoding, Event, Frame, Hertz, Impairments, Layout, Receiver, SampleRate,
    Script, Sender, Status, Tech, Transmitter,
};
use nfcscope_dsp::{CarrierSearch, CellCorrelator, Mixer, PhaseTracker, Planar, TiledResampler};

const MODES: [(Tech, Sender, BitRate); 8] = [
    (Tech::A, Sender::Poller, BitRate::Kbps106),
    (Tech::A, Sender::Listener, BitRate::Kbps106),
    (Tech::A, Sender::Listener, BitRate::Kbps424),
    (Tech::B, Sender::Poller, BitRate::Kbps106),
    (Tech::B, Sender::Listener, BitRate::Kbps106),
    (Tech::F, Sender::Poller, BitRate::Kbps212),
    (Tech::V, Sender::Poller, BitRate::Kbps26),
    (Tech::V, Sender::Listener, BitRate::Kbps26),
];

fn rate(hz: f64) -> SampleRate {
    SampleRate::new(hz).unwrap()
}

/// Frames of 32 bytes in each of `modes`, at the standards' delays.
fn script(modes: &[(Tech, Sender, BitRate)], each: usize) -> Script {
    let mut script = Script::default();
    for &(tech, sender, rate) in modes {
        let mut data: Vec<u8> = (0..30u8).map(|n| n.wrapping_mul(74).wrapping_add(30)).collect();
        data.extend(tech.crc(&data));
        for _ in 0..each {
            script.push(Frame::new(tech, sender, rate, data.clone()).into()).unwrap();
        }
    }
    script
}

fn impaired(mut samples: Vec<Complex32>, hz: f64) -> Vec<Complex32> {
    let mut impairments = Impairments::default();
    (impairments.offset, impairments.noise_rms) = (Hertz(hz / 8.0), 0.02);
    Channel::new(rate(hz), impairments).process(&mut samples);
    samples
}

fn recording(script: Script, hz: f64) -> Vec<Complex32> {
    impaired(Transmitter::new(script, rate(hz)).flatten().collect(), hz)
}

fn measure<T>(group: &mut BenchmarkGroup<WallTime>, name: &str, samples: usize, mut work: impl FnMut() -> T) {
    group
        .throughput(Throughput::Elements(samples as u64))
        .bench_function(name, |bencher| bencher.iter(&mut work));
}

fn decode(values: &[f32], hz: f64, layout: Layout) -> usize {
    let mut receiver = Receiver::new(rate(hz), layout);
    receiver.process(values).len() + receiver.finish().len()
}

fn front_end(criterion: &mut Criterion) {
    let group = &mut criterion.benchmark_group("front end");
    let mut search = CarrierSearch::new(rate(10e6));
    let len = search.block_len();
    let block = impaired(vec![Complex32::ONE; len], 10e6);
    let (i, q) = block.iter().map(|sample| (sample.re, sample.im)).unzip();
    let (planar, mut out) = (Planar { i, q }, Planar::default());

    for (name, encoding) in [("convert cs8", Encoding::I8), ("convert cs16", Encoding::I16)] {
        let bytes = vec![7; 2 * len * encoding.size()];
        measure(group, name, len, || {
            out.clear();
            encoding.decode(black_box(&bytes), &mut out.i);
        });
    }
    measure(group, "carrier search", len, || search.process(black_box(&block)));
    let mut mixer = Mixer::new(rate(10e6));
    mixer.tune(search.process(&block));
    measure(group, "mix", len, || {
        out.clear();
        mixer.process(black_box(&block), &mut out);
    });
    let (mut resampler, mut waiting) = (TiledResampler::new(rate(10e6), rate(6.78e6), 5), Vec::new());
    measure(group, "resample one component", len, || {
        out.clear();
        waiting.extend_from_slice(black_box(&planar.i));
        resampler.process(&mut waiting, &mut out.i);
    });
    let mut tracker = PhaseTracker::default();
    measure(group, "track phase", len, || {
        out.clear();
        tracker.process(black_box(&planar), &mut out);
    });
    let (summariser, mut cells) = (CellCorrelator::new(|n| [n as f32; 8]), Vec::new());
    measure(group, "summarise one component", len, || {
        cells.clear();
        summariser.process(black_box(&planar.i), &mut cells);
    });
}

/// Each of these includes the front end, whose share "end to end/idle I/Q" shows.
fn demodulators(criterion: &mut Criterion) {
    let group = &mut criterion.benchmark_group("demodulate");
    for (tech, sender, rate) in MODES {
        let samples = recording(script(&[(tech, sender, rate)], 20), 10e6);
        let name = format!("{tech} {sender} {rate}");
        measure(group, &name, samples.len(), || decode(bytemuck::cast_slice(&samples), 10e6, Layout::Iq));
    }
}

fn end_to_end(criterion: &mut Criterion) {
    let group = &mut criterion.benchmark_group("end to end");
    let idle = impaired(vec![Complex32::ONE; 1 << 21], 10e6);
    measure(group, "idle I/Q", idle.len(), || decode(bytemuck::cast_slice(&idle), 10e6, Layout::Iq));

    let envelope: Vec<f32> = recording(script(&MODES, 4), 10e6).iter().map(|sample| sample.norm()).collect();
    measure(group, "busy envelope", envelope.len(), || decode(&envelope, 10e6, Layout::Envelope));
    let busy = recording(script(&MODES, 4), 20e6);
    measure(group, "busy I/Q at 20 MS/s", busy.len(), || {
        decode(bytemuck::cast_slice(&busy), 20e6, Layout::Iq)
    });
    measure(group, "modulate", envelope.len(), || Transmitter::new(script(&MODES, 4), rate(10e6)).count());
}

/// Writes of 256 bytes and reads of 2 KiB with no pause between them. Real time is 40 million samples a second.
fn msip(criterion: &mut Criterion) {
    let mut script = Script::default();
    let write = [&[0x10, 0, 1, 0, 0, 4, 0, 1, 0][..], &[0x3C; 256]].concat();
    for (sender, fields) in
        [(Sender::Poller, &write[..]), (Sender::Listener, &[0; 2049])].into_iter().cycle().take(40)
    {
        script
            .push(
                Frame::new(Tech::Msip, sender, BitRate::Kbps10000, Tech::Msip.with_crc(sender, fields))
                    .into(),
            )
            .unwrap();
    }
    let mut samples: Vec<Complex32> = Transmitter::new(script, rate(40e6)).flatten().collect();
    let mut impairments = Impairments::default();
    (impairments.offset, impairments.noise_rms) = (Hertz(1e6), 0.01);
    Channel::new(rate(40e6), impairments).process(&mut samples);
    let decode = || Receiver::msip(rate(40e6), Layout::Iq).unwrap().process_iq(&samples);
    assert_eq!(
        decode()
            .iter()
            .filter(|event| matches!(event, Event::Frame(heard) if heard.status == Status::Ok))
            .count(),
        40
    );
    measure(&mut criterion.benchmark_group("MSIP-1"), "busy I/Q at 40 MS/s", samples.len(), decode);
}

criterion_group!(benches, front_end, demodulators, end_to_end, msip);
criterion_main!(benches);
