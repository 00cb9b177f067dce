//! Every dissector, the keys and redaction, on frames of any technology. Each frame is a byte that says what kind it is,
//! then its bytes after their length.

#![no_main]

use nfcscope::analyzer::{Analyzer, Key};
use nfcscope::protocol::Cursor;
use nfcscope::report::describe_transactions;
use nfcscope::{Event, Fault, Frame, Reception, Seconds, Sender, Status, Tech};

const TECHS: [Tech; 8] = [Tech::A, Tech::A, Tech::A, Tech::B, Tech::B, Tech::F, Tech::V, Tech::Msip];

fn heard(index: usize, kind: u8, bytes: &[u8]) -> Reception {
    let (tech, sender) =
        (TECHS[usize::from(kind & 7)], [Sender::Poller, Sender::Listener][usize::from(kind >> 3 & 1)]);
    // The fuzzer could never guess a CRC. Type 1 tags have NFC-B's.
    let (data, status) = match kind >> 4 & 7 {
        0 => (bytes.to_vec(), Status::Ok),
        1 => (bytes.to_vec(), Status::Encrypted),
        2 => (bytes.to_vec(), Status::Damaged(vec![Fault::Crc])),
        3 => (Tech::B.with_crc(sender, bytes), Status::Ok),
        _ => (tech.with_crc(sender, bytes), Status::Ok),
    };
    let mut frame = Frame::new(tech, sender, tech.base_rate(), data);
    if kind >= 0x80 && tech == Tech::A && !frame.data.is_empty() {
        frame.bits = 8 * frame.data.len() - 4;
    }
    let start = index as f64 * 1e-3;
    let mut heard = Reception::new(frame, Seconds(start), Seconds(start + 9e-4), status);
    heard.precision = Some(Seconds(1e-6));
    heard
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    for is_redacted in [false, true] {
        let (mut analyzer, mut input) = (Analyzer::default(), Cursor::new(input));
        [&[0; 16][..], &[0xFF; 6]].into_iter().flat_map(Key::new).for_each(|key| analyzer.add_key(key));
        if is_redacted {
            analyzer.redact();
        }
        for (index, (kind, bytes)) in
            std::iter::from_fn(|| input.byte().ok().zip(input.counted().ok())).enumerate()
        {
            analyzer
                .process(Event::Frame(heard(index, kind, bytes)))
                .iter()
                .for_each(|record| drop(record.to_string()));
        }
        describe_transactions(&analyzer.finish().1);
    }
});
