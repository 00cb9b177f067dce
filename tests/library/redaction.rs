//! What is redacted leaves no trace: two conversations that differ only in their secrets give the same output.

use nfcscope::analyzer::Analyzer;
use nfcscope::report::{Format, Writer, describe_devices, describe_transactions};
use nfcscope::{Event, Fault, Frame, Reception, Record, Seconds, Sender, Status, Tech};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

const FORMATS: [Format; 6] =
    [Format::Text, Format::Jsonl, Format::Csv, Format::Pcapng, Format::Proxmark, Format::Html];

/// Commands and responses by turns. `[5]` is five secret bytes, which are the same wherever it stands.
const PAYMENT: &str =
    "00A40400 0E 325041592E5359532E4444463031 00, 6F10 A50E BF0C0B 6109 4F07A0000000031010 9000,
    00A40400 07 A0000000031010 00, 6F17 8407A0000000031010 A50C 500456495341 9F38039F6604 9000,
    80A80000 06 830427000000 00, 7736 82022000 5713[19] 5F2006[6] 9F2608[8] 9F270180 9F6C023800 9000,
    00B2011400, 70819F 5A08[8] 5F2403[3] 5F3401[1] 9F468180[128] DF7F04[4] 9000,
    80CA9F3600, 9F3602007A 9000, 80AE8000 04 AABBCCDD 00, 800F 80 0007 [12] 9000";
const PASSPORT: &str =
    "00A4040C 07 A0000002471001, 9000, 0084000008, [8] 9000, 00820000 28 [40] 28, [40] 9000,
    0CB00004 0D 970112 8E08[8] 00, 8711[17] 99029000 8E08[8] 9000, 00B0810000, 615B 5F1F58[88] 9000";
const DESFIRE: &str =
    "60, AF 04010101001605, AF, AF 04010101041605, AF, 00 [14], 6A, 00 4A4D07, 5A 4A4D07, 00,
    AA 01, AF [16], AF [32], 00 [16], BD 01 000000 200000, 00 [32], 3D 01 000000 080000 [8], 00,
    9051000000, [16] 9100, 903D0000 0F 01 000000 080000 [8] 00, 9100";
const OTHERS: &str = "00A40400 08 315449432E494341 00, 6F18 8408315449432E494341 A50C BF0C09 C707[7] 9000,
    94B2013C1D, [29] 9000, 00D60000 10 [16], 9000, 00200080 08 [8], 63C2, E1 [20], [20],
    00A4000C 02 E103, 9000, 00B084000F, [15] 9000, 00B000020D, [13] 9000";
/// A card that asks to be sent its own number.
const ECHO: &str = "00B2011400, 7004 8C025A08 9000, 80AE8000 08 [8] 00, 6985";

/// Frames without their CRC. `>` is the poller's, and a `!` marks one that has none.
const TAGS: [&str; 9] = [
    "A>26! A<4400! A>93708804[2]^ A<04 A>9570[4]^ A<00 A>3000 A<04[9]4800E1101200 A>3004 A<[16] A>A204[4] A>1B[4] A<[2] A>1B[5]",
    "A>9320! A<[4]^! A>9370[4]^ A<20 A>E080 A<0D78807002[8] A>A004 A>[16]",
    "B>050000 B<50[4]00000000008171 B>1D[4]00080100 B<00 B>50[4] B<00",
    "B>0600 B<2A B>0E2A B<2A B>0B B<[6]02D0 B>0807 B<[4] B>0907[4]",
    "F>0600FFFF0000 F<1201012E[6]00F1000000014300 F>1006012E[6]010B00018000 F<1D07012E[6]000001[16]
     F>2008012E[6]010900018000[16] F<0C09012E[6]0000 F>1210012E[6][8]",
    "V>260100 V<0000[6]04E0 V>2220[6]04E005 V<00[4] V>2221[6]04E005[4] V<00 V>22B304[6]04E004[4] V>260110[2]",
    "B>010B3F80 B<0107[4]FEC0[17] B>010F[4] B<0101 B>01020694B2013C1D B<010220[29]9000 B>0103 A>6A02CB0206021100[8]",
    "V>0A! V>0C! V>81[8]! V>8802! V<[8]! V>05[8]! V<[4]!",
    "F>11D400[10]00000000 F<12D501[10]0000000E00 F>12D40600132000[11] F<13D50700830401[12]",
];

/// The bytes of `text`, with secrets from `pool` and with `^` for the check byte of the four before.
fn filled(text: &str, pool: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for part in text.replace('^', "[0]").split_inclusive(']') {
        let (public, len) = part.trim_end_matches(']').split_once('[').unwrap_or((part, ""));
        bytes.extend(hex::decode(public).unwrap());
        match len.parse::<usize>() {
            Ok(0) => bytes.push(bytes.iter().rev().take(4).fold(0, |bcc, byte| bcc ^ byte)),
            Ok(len) => bytes.extend(&pool[len..2 * len]),
            Err(_) => {}
        }
    }
    bytes
}

fn frame(tech: Tech, sender: Sender, data: Vec<u8>) -> Frame {
    Frame::new(tech, sender, tech.base_rate(), data)
}

fn tag_frames(text: &str, pool: &[u8]) -> Vec<Frame> {
    let read = |word: &str| {
        let (tech, sender) = (
            word[..1].parse::<Tech>().unwrap(),
            [Sender::Poller, Sender::Listener][usize::from(&word[1..2] == "<")],
        );
        let bytes = filled(word[2..].trim_end_matches('!'), pool);
        frame(tech, sender, if word.ends_with('!') { bytes } else { tech.with_crc(sender, &bytes) })
    };
    text.split_whitespace().map(read).collect()
}

/// ISO-DEP blocks that carry at most `size` bytes each.
fn blocks(text: &str, pool: &[u8], size: usize) -> Vec<Frame> {
    let mut frames = tag_frames("A>E080 A<0208", pool);
    let mut send =
        |sender, bytes: &[u8]| frames.push(frame(Tech::A, sender, Tech::A.with_crc(sender, bytes)));
    let mut number = 0;
    for (index, message) in text.split(',').enumerate() {
        let (sender, other) =
            [(Sender::Poller, Sender::Listener), (Sender::Listener, Sender::Poller)][index % 2];
        let message = filled(&message.replace(char::is_whitespace, ""), pool);
        for (place, part) in message.chunks(size).enumerate() {
            let more = (place + 1) * size < message.len();
            send(sender, &[&[0x02 | u8::from(more) << 4 | number], part].concat());
            number ^= u8::from(sender == Sender::Listener);
            if more {
                send(other, &[0xA2 | number]);
                number ^= u8::from(sender == Sender::Poller);
            }
        }
    }
    frames
}

fn events(frames: Vec<Frame>) -> Vec<Reception> {
    let heard = |(index, frame)| {
        let start = index as f64 * 0.01;
        Reception::new(frame, Seconds(start), Seconds(start + 0.009), Status::Ok)
    };
    frames.into_iter().enumerate().map(heard).collect()
}

/// The records, and all that any format and the summary make of them.
fn redacted(heard: &[Reception]) -> (Vec<Record>, Vec<u8>) {
    let mut analyzer = Analyzer::default();
    analyzer.redact();
    let mut records: Vec<Record> =
        heard.iter().flat_map(|heard| analyzer.process(Event::Frame(heard.clone()))).collect();
    let (rest, summary) = analyzer.finish();
    records.extend(rest);
    let mut output =
        [describe_devices(&summary), describe_transactions(&summary)].concat().join("\n").into_bytes();
    for format in FORMATS {
        let mut writer = Writer::new(&mut output, format, "").unwrap();
        writer.write(&records).and_then(|()| writer.finish(&summary)).unwrap();
    }
    (records, output)
}

fn table(records: &[Record]) -> String {
    records.iter().map(|record| record.to_string() + "\n").collect()
}

/// Secrets that pass for nothing else: no code of a command or a status, and no two alike.
fn plain_pool(step: usize) -> Vec<u8> {
    (0..256).map(|index| 0x41 + ((index * index + index * step + step) % 13) as u8).collect()
}

#[test]
fn no_output_depends_on_a_secret() {
    let conversations = |pool: &[u8]| {
        let messages = [PAYMENT, PASSPORT, DESFIRE, OTHERS, ECHO];
        let chained =
            messages.into_iter().flat_map(|text| [7, 13, 61, 253].map(|size| blocks(text, pool, size)));
        TAGS.iter().map(|text| tag_frames(text, pool)).chain(chained).map(events).collect::<Vec<_>>()
    };
    for (one, other) in conversations(&plain_pool(1)).iter().zip(&conversations(&plain_pool(4))) {
        assert_ne!(one, other);
        let (one, other) = (redacted(one), redacted(other));
        one.0.iter().zip(&other.0).for_each(|(one, other)| assert!(one == other, "{one}\n{other}"));
        assert!(one.1 == other.1, "{}", table(&one.0));
    }
}

#[test]
fn a_payment_can_still_be_followed() {
    for size in [13, 253] {
        let (records, output) = redacted(&events(blocks(PAYMENT, &plain_pool(1), size)));
        let table = table(&records);
        let kept = [
            "aid=A0000000031010",
            "text=VISA",
            "name=TTQ value=27000000",
            "cryptogram=ARQC",
            "name=PAN value=0000000000000000",
        ];
        kept.iter().for_each(|text| assert!(table.contains(text), "{text} in {table}"));
        let told = "payment directory, Visa; 6 commands, the last GENERATE_AC: 9000 success; the card's decision: go online";
        let output = String::from_utf8_lossy(&output);
        assert!(output.contains(told), "{:?}", output.lines().nth(2));
    }
}

#[test]
fn masked_frames_pass_their_checks_and_keep_their_names() {
    let frames = |records: Vec<Record>| -> Vec<_> {
        let frame =
            |record| if let Record::Frame(heard, meaning) = record { Some((*heard, meaning)) } else { None };
        records.into_iter().filter_map(frame).collect()
    };
    for text in TAGS {
        let heard = events(tag_frames(text, &plain_pool(1)));
        let mut analyzer = Analyzer::default();
        for ((masked, meaning), heard) in frames(redacted(&heard).0).into_iter().zip(heard) {
            let has_crc = |heard: &Reception| heard.frame.without_crc().len() < heard.frame.data.len();
            assert_eq!(has_crc(&masked), has_crc(&heard));
            let again = frames(analyzer.process(Event::Frame(masked))).remove(0).1;
            assert_eq!(again.map(|again| again.name), meaning.map(|meaning| meaning.name), "{heard:?}");
        }
    }
}

#[test]
fn nothing_false_is_made_of_masked_bytes() {
    let text = "6C01, 00 E8030000, 00A40400 08 A0000006472F0001 00, 9000, 80100000 03 02[2] 00, 31 9000";
    let table = table(&redacted(&events(blocks(text, &plain_pool(1), 253))).0);
    assert!(!table.contains("value=") && table.contains("CTAP 31 PIN invalid"), "{table}");
}

#[test]
fn cards_are_still_told_apart() {
    let select = |uid: &str| format!("A>52! A<0400! A>9370{uid}^ A<08 A>5000");
    let text = [select("11223344"), select("55667788"), select("11223344")].join(" ");
    let output = redacted(&events(tag_frames(&text, &[]))).1;
    let output = String::from_utf8_lossy(&output);
    assert!(output.contains("NFCID1 00000001, probably MIFARE Classic 1K: 4 frames"), "{output}");
    assert!(output.contains("NFCID1 00000002, probably MIFARE Classic 1K: 2 frames"), "{output}");
}

#[test]
fn bytes_that_only_look_like_a_crc_are_masked_with_the_rest() {
    let sealed = |tech: Tech, sender, bytes: &[u8]| {
        Frame::new(tech, sender, tech.base_rate(), tech.with_crc(sender, bytes))
    };
    let mut cut_short = sealed(Tech::A, Sender::Poller, &[0x02, 0x41, 0x42, 0x43, 0x44, 0x45]);
    cut_short.bits -= 4;
    let activation =
        [sealed(Tech::A, Sender::Poller, &[0xE0, 0x80]), sealed(Tech::A, Sender::Listener, &[0x01])];
    let picopass = Frame::new(Tech::V, Sender::Poller, Tech::V.base_rate(), vec![0x0A]);
    let (records, output) = redacted(&events(activation.into_iter().chain([cut_short, picopass]).collect()));
    assert_eq!(records.iter().filter(|record| matches!(record, Record::Frame(..))).count(), 4);
    assert!(!String::from_utf8_lossy(&output).contains("42434445"));
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    /// A frame out of its context may keep a byte or two that look like a code, but no more.
    #[test]
    fn lost_damaged_and_repeated_frames_give_no_secret_away(
        pool in vec(1..=255u8, 256), choice in 0..TAGS.len() + 4, size in 5..70usize, fates in vec(0..12u8, 200),
    ) {
        let frames = match choice.checked_sub(TAGS.len()) {
            Some(index) => blocks([PAYMENT, PASSPORT, DESFIRE, OTHERS][index], &pool, size),
            None => tag_frames(TAGS[choice], &pool),
        };
        let copies = |(frame, fate): (Frame, &u8)| vec![frame; match fate { 0 => 0, 1 => 2, _ => 1 }];
        let mut heard = events(frames.into_iter().zip(fates.iter().cycle()).flat_map(copies).collect());
        for (heard, _) in heard.iter_mut().zip(fates.iter().rev()).filter(|(_, fate)| **fate == 0) {
            heard.status = Status::Damaged(vec![Fault::Crc]);
        }
        for record in redacted(&heard).0 {
            if let Record::Frame(shown, _) = &record {
                let is_secret = |bytes: &[u8]| pool.windows(4).any(|secret| secret == bytes);
                prop_assert!(!shown.frame.data.windows(4).any(is_secret), "{record}");
            }
        }
    }
}
