//! Every mode survives modulator, channel and receiver, however the samples are split.

use nfcscope::{
    BitRate, Coding, Composer, Frame, Layout, Receiver, Script, Sender, Status, Tech, Transmission,
};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::TestRunner;

use crate::bench::{Radio, decode, frame, rate, receptions, script, seeded};

/// A way of sending, and the lowest sample rate at which it is tested.
#[derive(Debug, Clone, Copy)]
struct Mode {
    tech: Tech,
    sender: Sender,
    rate: BitRate,
    coding: Coding,
    active: bool,
    index: Option<f32>,
    lowest_hz: f64,
}

impl Mode {
    /// From text such as `V listener 26 dual`.
    fn named(name: &str, lowest_hz: f64) -> Self {
        let words: Vec<&str> = name.split(' ').collect();
        let has = |word: &str| words.contains(&word);
        let codings = [("reverse", Coding::ReversePolarity), ("dual", Coding::TwoSubcarriers)];
        Self {
            tech: words[0].parse().unwrap(),
            sender: words[1].parse().unwrap(),
            rate: words[2].parse().unwrap(),
            coding: codings
                .into_iter()
                .find(|(word, _)| has(word))
                .map_or(Coding::Standard, |(_, coding)| coding),
            active: has("active"),
            index: has("shallow").then_some(0.1),
            lowest_hz,
        }
    }

    /// A frame that carries `payload`, behind whatever header tells its direction.
    fn frame(self, payload: &[u8]) -> Frame {
        let (len, reply) = (payload.len() as u8 + 2, u8::from(self.sender == Sender::Listener));
        let mut data = match self.tech {
            Tech::A if self.active => vec![0xF0, len, 0xD4 + reply],
            Tech::F => vec![len, 0xD4 + reply],
            _ => Vec::new(),
        };
        data.extend(payload);
        data.extend(self.tech.crc(&data));
        let mut frame = Frame::new(self.tech, self.sender, self.rate, data);
        (frame.coding, frame.active) = (self.coding, self.active);
        frame
    }
}

fn radios(lowest_hz: f64) -> impl Strategy<Value = Radio> {
    let rates: Vec<f64> =
        [2e6, 2.4e6, 4e6, 8e6, 10e6, 12.5e6, 20e6].into_iter().filter(|&hz| hz >= lowest_hz).collect();
    (select(rates), -1.0..1.0, any::<bool>(), 32f32..60.0, -100.0..100.0, any::<u64>()).prop_map(
        move |(hz, place, off_centre, cnr_db, clock_ppm, seed): (f64, f64, _, _, _, _)| {
            // Far enough out to leave a DC spike behind, and far enough in to keep the sidebands.
            let far = (30e3 + place.abs() * 0.4 * (hz - lowest_hz)).copysign(place);
            let (offset_hz, dc) = if off_centre { (far, 0.2) } else { (place * 7e3, 0.0) };
            Radio { hz, offset_hz, dc, cnr_db, clock_ppm, seed }
        },
    )
}

/// Its replies with no CRC need their command, so this is a whole conversation, again and again.
#[test]
fn picopass() {
    let cases = (vec(any::<[u8; 8]>(), 10), radios(2e6), 0.06f32..0.3, 0f32..std::f32::consts::TAU);
    let outcome = TestRunner::new(seeded(12)).run(&cases, |(blocks, radio, depth, phase)| {
 let (mut script, mut sent) = (Script::default(), Vec::new());
 for block in blocks.iter().map(hex::encode) {
 let frames = format!("0A:nocrc listener:nocrc 81{block}:nocrc listener:{block}:picopass 8802:nocrc listener:{block}:nocrc 0C05:picopass");
 for typed in frames.split(' ') {
 let mut one = Transmission::parse(&format!("V:{typed}"), None).unwrap();
 (one.strength.reply_depth, one.strength.reply_phase_rad) = (depth, phase);
 sent.push((one.frame.clone(), Status::Ok));
 script.push(one).unwrap();
 }
 }
 let heard: Vec<_> = receptions(radio.hear(script)).into_iter().map(|heard| (heard.frame, heard.status)).collect();
 prop_assert_eq!((heard.len(), sent.iter().zip(&heard).find(|(sent, heard)| sent != heard)), (sent.len(), None));
 Ok(())
 });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}

/// Sends the typed frames that `conversation` makes of some random bytes, and expects each back as it was.
fn conversation_survives(conversation: impl Fn(&[String]) -> String) {
    let byte = prop_oneof![4 => any::<u8>(), 1 => Just(0), 1 => Just(0xFF)];
    let cases = (vec(byte, 128), radios(2e6), 0.06f32..0.3, 0f32..std::f32::consts::TAU);
    let outcome = TestRunner::new(seeded(24)).run(&cases, |(bytes, radio, depth, phase)| {
        let (mut composer, mut sent, mut command) = (Composer::default(), Vec::new(), None);
        for typed in
            conversation(&bytes.iter().map(|&byte| hex::encode([byte])).collect::<Vec<_>>()).split(' ')
        {
            let mut one = Transmission::parse(&typed.replace('<', ":listener:"), command.as_ref()).unwrap();
            (one.strength.reply_depth, one.strength.reply_phase_rad) = (depth, phase);
            command = Some(one.frame.clone()).filter(|frame| frame.sender == Sender::Poller).or(command);
            sent.push((one.frame.clone(), Status::Ok));
            composer.push(one).unwrap();
        }
        let heard = receptions(radio.hear(composer.finish()));
        let heard: Vec<_> = heard.into_iter().map(|heard| (heard.frame, heard.status)).collect();
        let wrong = sent.iter().zip(&heard).find(|(sent, heard)| sent != heard);
        prop_assert_eq!((heard.len(), wrong), (sent.len(), None));
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}

#[test]
fn type_1() {
    conversation_survives(|bytes| {
        let some = |from: usize, len: usize| bytes[from..from + len].concat();
        let mut frames = format!("REQA A<000C RID A<{}", some(0, 6));
        let commands = [
            ("00", 6, 122),
            ("01", 6, 2),
            ("53", 6, 2),
            ("1A", 6, 2),
            ("02", 13, 9),
            ("54", 13, 9),
            ("1B", 13, 9),
        ];
        for (index, (code, len, reply_len)) in commands.into_iter().enumerate() {
            frames += &format!(" A:{code}{}:type1 A<{}", some(13 * index, len), some(index, reply_len));
        }
        frames + &format!(" A:10{}:type1 A<00{}", some(100, 13), some(0, 128))
    });
}

/// Its replies have no SOF, and their first character looks like one.
#[test]
fn innovatron() {
    conversation_survives(|bytes| {
        let some = |from: usize, len: usize| bytes[from..from + len].concat();
        let (div, atr) = (some(0, 4), some(4, 19));
        format!(
            "APGEN B<0107{div}FFC0{atr} B:010F{div} B<01{} B:010406{} B<014420{} B:0103",
            some(23, 1),
            some(24, 5),
            some(29, 31)
        )
    });
}

fn survives(mode: Mode) {
    let longest = if mode.rate == BitRate::Kbps2 { 3 } else { 24 };
    // Runs of equal bits are what starves a clock of edges.
    let payloads = vec(prop_oneof![4 => any::<u8>(), 1 => Just(0), 1 => Just(0xFF)], 1..longest);
    let cases = (payloads, radios(mode.lowest_hz), 0.06f32..0.3, 0f32..std::f32::consts::TAU);
    let outcome = TestRunner::new(seeded(12)).run(&cases, |(payload, radio, depth, phase)| {
        let mut script = Script::default();
        if mode.active {
            script.push(Mode { sender: Sender::Poller, ..mode }.frame(&payload).into()).unwrap();
        }
        let mut sent = Transmission::from(mode.frame(&payload));
        (sent.strength.index, sent.strength.reply_depth, sent.strength.reply_phase_rad) =
            (mode.index, depth, phase);
        let span = script.push(sent.clone()).unwrap();

        let heard = receptions(radio.hear(script));
        prop_assert_eq!(heard.len(), 1 + usize::from(mode.active), "{:?}", heard);
        prop_assert!(heard.iter().all(|heard| heard.status == Status::Ok), "{:?}", heard);
        let heard = heard.last().unwrap();
        prop_assert_eq!(&heard.frame, &sent.frame, "{:?} for {:?}", heard.start, span.start);
        let tolerance = if mode.tech == Tech::V { 5e-6 } else { 2.5e-6 };
        let stretch = 1.0 + radio.clock_ppm * 1e-6;
        for (got, sent) in [(heard.start, span.start), (heard.end, span.end)] {
            prop_assert!(
                (got.0 - sent.0 * stretch).abs() < tolerance,
                "{:?} for {:?}",
                got,
                sent.0 * stretch
            );
        }
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}

macro_rules! modes {
    ($($test:ident: $name:literal from $hz:literal,)*) => {
        const MODES: &[(&str, f64)] = &[$(($name, $hz)),*];
        $(#[test]
        fn $test() {
            survives(Mode::named($name, $hz));
        })*
    };
}

modes! {
    a_poller_106: "A poller 106" from 2e6,
    a_poller_212: "A poller 212" from 2e6,
    a_poller_424: "A poller 424" from 2.4e6,
    a_poller_848: "A poller 848" from 8e6,
    a_listener_106: "A listener 106" from 2e6,
    a_listener_212: "A listener 212" from 2.4e6,
    a_listener_424: "A listener 424" from 2.4e6,
    a_listener_848: "A listener 848" from 4e6,
    b_poller_106: "B poller 106" from 2e6,
    b_poller_212: "B poller 212" from 2e6,
    b_poller_424: "B poller 424" from 2e6,
    b_poller_848: "B poller 848" from 2e6,
    b_listener_106: "B listener 106" from 2e6,
    b_listener_212: "B listener 212" from 2.4e6,
    b_listener_424: "B listener 424" from 2.4e6,
    b_listener_848: "B listener 848" from 4e6,
    f_poller_212: "F poller 212" from 2e6,
    f_poller_212_reverse: "F poller 212 reverse" from 2e6,
    f_poller_424: "F poller 424" from 2e6,
    f_poller_424_reverse: "F poller 424 reverse" from 2e6,
    f_listener_212: "F listener 212" from 2e6,
    f_listener_212_reverse: "F listener 212 reverse" from 2e6,
    f_listener_424: "F listener 424" from 2e6,
    f_listener_424_reverse: "F listener 424 reverse" from 2e6,
    v_poller_1_of_4: "V poller 26" from 2e6,
    v_poller_1_of_4_shallow: "V poller 26 shallow" from 2e6,
    v_poller_1_of_256: "V poller 2" from 2e6,
    v_poller_1_of_256_shallow: "V poller 2 shallow" from 2e6,
    v_listener_high: "V listener 26" from 2e6,
    v_listener_low: "V listener 7" from 2e6,
    v_listener_fast: "V listener 53" from 2e6,
    v_listener_high_dual: "V listener 26 dual" from 2e6,
    v_listener_low_dual: "V listener 7 dual" from 2e6,
    active_106: "A listener 106 active" from 2e6,
    active_212: "F listener 212 active" from 2e6,
    active_424: "F listener 424 active" from 2e6,
}

/// One frame in each Passive mode, at the standards' delays.
fn everything() -> Vec<Frame> {
    let modes = MODES.iter().map(|&(name, hz)| Mode::named(name, hz)).filter(|mode| !mode.active);
    modes.map(|mode| mode.frame(&[0x5A])).collect()
}

#[test]
fn every_mode_is_recognised_in_one_stream_as_iq_and_as_an_envelope() {
    let samples = Radio::GOOD.record(script(everything()));
    for layout in [Layout::Iq, Layout::Envelope] {
        let heard: Vec<Frame> =
            receptions(decode(&samples, 10e6, layout)).into_iter().map(|heard| heard.frame).collect();
        assert_eq!(heard, everything());
    }
}

#[test]
fn any_block_size_gives_the_same_events() {
    let samples = Radio { offset_hz: 1e6, dc: 0.2, cnr_db: 22.0, ..Radio::GOOD }.record(script(everything()));
    let iq: Vec<f32> = samples.iter().flat_map(|sample| [sample.re, sample.im]).collect();
    let envelope = Radio::GOOD.record(script(everything())).iter().map(|sample| sample.norm()).collect();
    for (layout, values) in [(Layout::Iq, iq), (Layout::Envelope, envelope)] {
        let in_blocks = |sizes: &[usize]| {
            let (mut receiver, mut events, mut rest) =
                (Receiver::new(rate(10e6), layout), Vec::new(), &values[..]);
            for &size in sizes.iter().cycle() {
                events.extend(receiver.process(rest.split_off(..size.min(rest.len())).unwrap()));
                if rest.is_empty() {
                    break;
                }
            }
            [events, receiver.finish()].concat()
        };
        let whole = in_blocks(&[values.len()]);
        assert!(whole.len() > 25);
        assert_eq!(in_blocks(&[1]), whole);
        proptest!(seeded(8), |(sizes in vec(prop_oneof![1..10usize, 1..100_000usize], 1..6))| {
            prop_assert_eq!(&in_blocks(&sizes), &whole);
        });
    }
}

#[test]
fn the_scale_of_the_samples_does_not_matter() {
    let sent =
        ["A poller 106 26", "A listener 106 4400", "B poller 106 050000+", "V listener 26 0001+"].map(frame);
    for scale in [1e-7, 1.0, 3e4] {
        let samples: Vec<_> =
            Radio::GOOD.record(script(sent.clone())).iter().map(|sample| sample * scale).collect();
        let heard: Vec<Frame> =
            receptions(decode(&samples, 10e6, Layout::Iq)).into_iter().map(|heard| heard.frame).collect();
        assert_eq!(heard, sent, "{scale}");
    }
}

#[test]
fn the_longest_frames_hold_their_clock_at_the_limit_of_the_carrier_tolerance() {
    // fc may be 7 kHz off (NFCIP-1 clause 8), which is 516 ppm of every bit.
    for &(name, hz) in MODES.iter().filter(|(name, _)| !name.contains("active")) {
        let mode = Mode::named(name, hz);
        let len = match mode.rate {
            BitRate::Kbps2 => 12,
            BitRate::Kbps7 => 60,
            _ => 253,
        };
        let payload: Vec<u8> = (0..len).map(|n: u8| if n < 128 { n.wrapping_mul(73) } else { 0 }).collect();
        for clock_ppm in [-516.0, 516.0] {
            let heard =
                receptions(Radio { hz: 8e6, clock_ppm, ..Radio::GOOD }.hear(script([mode.frame(&payload)])));
            let heard: Vec<_> = heard.into_iter().map(|heard| (heard.frame, heard.status)).collect();
            assert!(heard == [(mode.frame(&payload), Status::Ok)], "{name} at {clock_ppm} ppm: {heard:02X?}");
        }
    }
}
