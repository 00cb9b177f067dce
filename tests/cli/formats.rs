//! Captures as other programs save them.

use std::fmt::Write;
use std::fs::File;
use std::io::{Seek, SeekFrom, Write as _};

use serde_json::{Value, json};

use crate::session::{Folder, POLL, POLL_FRAMES, Run};

/// I and Q of [`POLL`], starting with the field on.
fn values(folder: &Folder, hz: f64) -> Vec<f32> {
    folder.ok(&format!(
        "synth {} --cnr 50 --rate {hz} -o source.cf32",
        POLL.replace("REQA", "REQA:delay=300us").replace("REQB", "REQB:delay=300us")
    ));
    folder.read("source.cf32").as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect()
}

/// The RF itself, sampled at `hz`, with its carrier at `carrier_hz`.
fn rf(folder: &Folder, hz: f64, carrier_hz: f64) -> Vec<f32> {
    let wave = |(n, [i, q]): (usize, &[f32; 2])| {
        let (sin, cos) = (std::f64::consts::TAU * (carrier_hz / hz * n as f64).fract()).sin_cos();
        i * cos as f32 - q * sin as f32
    };
    values(folder, hz).as_chunks().0.iter().enumerate().map(wave).collect()
}

/// `kind` is `i`, `u` or `f`.
fn stored(values: &[f32], kind: char, bits: usize, is_big_endian: bool) -> Vec<u8> {
    let store = |&value: &f32| {
        let scaled = (f64::from(value) * 2f64.powi(bits as i32 - 1)).round() as i64 as u64;
        let word = match (kind, bits) {
            ('f', 32) => value.to_bits().into(),
            ('f', _) => f64::from(value).to_bits(),
            ('u', _) => scaled ^ 1 << (bits - 1),
            _ => scaled,
        };
        if is_big_endian {
            word.to_be_bytes()[8 - bits / 8..].to_vec()
        } else {
            word.to_le_bytes()[..bits / 8].to_vec()
        }
    };
    values.iter().flat_map(store).collect()
}

fn chunk(name: &[u8], size: u32, body: &[u8]) -> Vec<u8> {
    [name, &size.to_le_bytes(), body].concat()
}

/// Everything before the samples. With `long_size` it is RF64.
fn wav_header(
    channels: u16,
    hz: u32,
    (kind, bits): (char, usize),
    size: u32,
    long_size: Option<u64>,
) -> Vec<u8> {
    let (tag, align) = (if kind == 'f' { 3u16 } else { 1 }, channels * bits as u16 / 8);
    let words = [
        0xFFFE,
        channels,
        hz as u16,
        (hz >> 16) as u16,
        0,
        0,
        align,
        bits as u16,
        22,
        bits as u16,
        0,
        0,
        tag,
        0,
        0,
        0,
        0,
        0,
        0,
        0,
    ];
    let sizes =
        long_size.map(|size| chunk(b"ds64", 28, &[&[0; 8], &size.to_le_bytes()[..], &[0; 12]].concat()));
    let format = chunk(b"fmt ", 40, words.map(u16::to_le_bytes).as_flattened());
    let start = chunk(if sizes.is_some() { b"RF64" } else { b"RIFF" }, 0, b"WAVE");
    [start, sizes.unwrap_or_default(), format, chunk(b"auxi", 6, b"<xml/>"), chunk(b"data", size, &[])]
        .concat()
}

fn sigmf(datatype: &str, hz: f64) -> Value {
    json!({"global": {"core:datatype": datatype, "core:sample_rate": hz}, "captures": [{"core:sample_start": 0}]})
}

#[track_caller]
fn decodes(folder: &Folder, arguments: &str) -> Run {
    let run = folder.ok(&format!("decode {arguments} --format jsonl"));
    assert_eq!(run.frames(), POLL_FRAMES, "{arguments}: {}", run.stderr);
    run
}

#[test]
fn wav_in_every_depth_and_as_rf64() {
    let folder = Folder::new();
    let values = values(&folder, 4e6);
    for depth @ (kind, bits) in [('u', 8), ('i', 16), ('i', 24), ('i', 32), ('f', 32), ('f', 64)] {
        let samples = stored(&values, kind, bits, false);
        for (size, long_size) in [(samples.len() as u32, None), (u32::MAX, Some(samples.len() as u64))] {
            folder.write(
                "A.WAV",
                [
                    wav_header(2, 4_000_000, depth, size, long_size),
                    samples.clone(),
                    chunk(b"LIST", 3, b"abc"),
                ]
                .concat(),
            );
            assert!(!decodes(&folder, "A.WAV").stderr.contains("warning"), "{depth:?}");
        }
    }
}

#[test]
fn a_wav_size_that_lags_behind_or_has_wrapped_is_not_believed() {
    let folder = Folder::new();
    let samples = stored(&values(&folder, 10e6), 'f', 32, false);
    folder.write("a.wav", [wav_header(2, 10_000_000, ('f', 32), 8000, None), samples].concat());
    decodes(&folder, "a.wav");
    let piped =
        folder.command("decode - --format jsonl").stdin(File::open(folder.path("a.wav")).unwrap()).output();
    assert_eq!(Run::from(piped.unwrap()).frames(), POLL_FRAMES);
}

#[test]
#[ignore = "slow, and needs a file system with holes; .ci/run runs it"]
fn frames_beyond_4_gib_are_read() {
    let folder = Folder::new();
    let samples = stored(&values(&folder, 20e6), 'f', 32, false);
    let len = (1 << 32) + samples.len() as u64;
    for (size, long_size) in [(len as u32, None), (u32::MAX, Some(len))] {
        let mut file = File::create(folder.path("a.wav")).unwrap();
        file.write_all(&wav_header(2, 20_000_000, ('f', 32), size, long_size)).unwrap();
        file.seek(SeekFrom::Current(1 << 32)).unwrap();
        file.write_all(&samples).unwrap();
        assert!(decodes(&folder, "a.wav").records("frame")[0]["start_s"].as_f64() > Some(26.8));
    }
}

#[test]
fn sigmf_in_every_datatype() {
    let folder = Folder::new();
    let (complex, real) = (values(&folder, 4e6), rf(&folder, 40e6, 13.56e6));
    for (kind, bits) in [('f', 32), ('f', 64), ('i', 32), ('i', 16), ('u', 32), ('u', 16), ('i', 8), ('u', 8)]
    {
        for order in if bits == 8 { &[""][..] } else { &["_le", "_be"] } {
            for (layout, values, hz) in [('c', &complex, 4e6), ('r', &real, 40e6)] {
                folder.write("a.sigmf-data", stored(values, kind, bits, *order == "_be"));
                folder.write("a.sigmf-meta", sigmf(&format!("{layout}{kind}{bits}{order}"), hz).to_string());
                decodes(&folder, "a.sigmf-meta");
            }
        }
    }
}

#[test]
fn sigmf_with_headers_channels_another_dataset_or_upper_case_names() {
    let folder = Folder::new();
    let pairs: Vec<f32> =
        values(&folder, 4e6).chunks(2).flat_map(|sample| [sample[0], sample[1], 0.3, -0.3]).collect();
    let samples = stored(&pairs, 'i', 16, false);
    // The second capture starts inside REQA.
    let (first, second) = samples.split_at(8 * 1900);
    folder.write("odd.dat", [b"abc", first, b"12345", second, b"the end"].concat());
    let mut meta = sigmf("ci16_le", 4e6);
    meta["captures"] = json!([{"core:sample_start": 0, "core:header_bytes": 3}, {"core:sample_start": 1900, "core:header_bytes": 5}]);
    for (key, value) in
        [("num_channels", json!(2)), ("trailing_bytes", json!(7)), ("dataset", json!("odd.dat"))]
    {
        meta["global"][format!("core:{key}")] = value;
    }
    folder.write("a.sigmf-meta", meta.to_string());
    let said = decodes(&folder, "a.sigmf-meta").stderr;
    assert!(said.contains("first of its 2 channels") && !said.contains("warning"), "{said}");

    folder.write("B.SIGMF-DATA", stored(&values(&folder, 4e6), 'i', 8, false));
    folder.write("B.SIGMF-META", utf16(&sigmf("ci8", 4e6).to_string()));
    ["B.SIGMF-DATA", "B.SIGMF-META"].into_iter().for_each(|name| drop(decodes(&folder, name)));
}

#[test]
fn sigmf_archives_in_either_order_with_long_names_or_cut_short() {
    let folder = Folder::new();
    let members = [
        ("meta", sigmf("ci16_le", 4e6).to_string().into_bytes()),
        ("data", stored(&values(&folder, 4e6), 'i', 16, false)),
    ];
    for (name, order) in [("x/x".to_owned(), [1, 0]), ("long".repeat(40), [0, 1])] {
        let mut archive = tar::Builder::new(Vec::new());
        for (suffix, bytes) in order.map(|n| &members[n]) {
            let mut header = tar::Header::new_gnu();
            header.set_size(bytes.len() as u64);
            archive.append_data(&mut header, format!("{name}.sigmf-{suffix}"), &bytes[..]).unwrap();
        }
        folder.write("a.sigmf", archive.into_inner().unwrap());
        decodes(&folder, "a.sigmf");
    }
    let whole = folder.read("a.sigmf");
    folder.write("a.sigmf", &whole[..whole.len() - 3000]);
    assert!(decodes(&folder, "a.sigmf").stderr.contains("cut short"));
    folder.write("a.sigmf", "no archive".repeat(99));
    folder.refuses("decode a.sigmf", 1, &["tar"]);
}

#[test]
fn a_raw_file_s_name_gives_its_format_and_rate() {
    let folder = Folder::new();
    let values = values(&folder, 2.4e6);
    let names = [
        ("gqrx_20260101_120000_13560000_2400000_fc.raw", 'f', 32, "cf32 samples and a rate of 2.4 MS/s"),
        ("G001_13.56M_2400K.CU8", 'u', 8, "cu8 samples and a rate of 2.4 MS/s"),
        ("HackRF-20260101_120000-13_56MHz-2_4MSps-2MHz.complex16s", 'i', 8, "cs8 samples"),
        ("USRP-20260101_120000-13_56MHz-2_4MSps.complex32s", 'i', 16, "cs16 samples"),
        ("baseband_13560000Hz_2400000sps_cs16.bin", 'i', 16, "cs16 samples"),
    ];
    for (name, kind, bits, inferred) in names {
        folder.write(name, stored(&values, kind, bits, false));
        assert!(decodes(&folder, name).stderr.contains(inferred), "{name}");
    }
    folder.write("wrong_1000k.cu8", stored(&values, 'u', 8, false));
    assert!(!decodes(&folder, "wrong_1000k.cu8 --rate 2.4M").stderr.contains("note"));
}

#[test]
fn real_rf_whether_aliased_offset_or_at_an_intermediate_frequency() {
    let folder = Folder::new();
    for (hz, carrier_hz, offset) in [
        (125e6, 13.56e6, 0.0),
        (62.5e6, 13.566e6, 1.5),
        (20e6, 13.56e6, 0.1),
        (10e6, 13.555e6, 0.0),
        (16e6, 4e6, 0.0),
    ] {
        let mut samples: Vec<f32> = rf(&folder, hz, carrier_hz).iter().map(|value| value + offset).collect();
        samples[9000] = f32::NAN;
        let bytes = stored(&samples, 'f', 32, false);
        folder.write("a.wav", [wav_header(1, hz as u32, ('f', 32), 0, None), bytes.clone()].concat());
        folder.write("a.rf32", bytes);
        assert!(decodes(&folder, "a.wav").stderr.contains("real RF"), "{hz}");
        decodes(&folder, &format!("a.rf32 --rate {hz}"));
    }
    // An envelope is one at any rate, even where its subcarrier is at the carrier's alias.
    for hz in ["2400k", "40M"] {
        folder.ok(&format!("synth {POLL} --envelope --reply-depth 60 --rate {hz} -o a.wav"));
        assert!(!decodes(&folder, "a.wav").stderr.contains("real RF"), "{hz}");
    }
    folder.write("a.rf32", stored(&rf(&folder, 27.2e6, 13.56e6), 'f', 32, false));
    folder.refuses("decode a.rf32 --rate 27.2M", 1, &["another rate"]);
}

#[test]
#[ignore = "needs ../shared; .ci/run runs it"]
fn a_real_oscilloscope_s_recording() {
    let (folder, scope) =
        (Folder::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/rf/nfc-v-scope.sigmf-"));
    let expected = ["V poller 26 260100F60A ok", "V listener 26 000003DDA3B1140104E0B581 ok"];
    assert_eq!(folder.frames(&format!("{scope}meta")), expected);
    // Every 25th sample is what a slower converter would have taken.
    folder.write(
        "a.rs8",
        std::fs::read(format!("{scope}data")).unwrap().into_iter().step_by(25).collect::<Vec<_>>(),
    );
    assert_eq!(folder.frames("a.rs8 --rate 10M"), expected);
}

fn utf16(text: &str) -> Vec<u8> {
    "\u{FEFF}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect()
}

fn table(title: &str, samples: &[f32], row: impl Fn(f64, f32) -> String) -> String {
    samples.iter().enumerate().fold(title.to_owned(), |mut text, (n, &value)| {
        writeln!(text, "{}", row(n as f64, value)).unwrap();
        text
    })
}

#[test]
fn an_oscilloscope_s_tables() {
    let folder = Folder::new();
    let samples = rf(&folder, 20e6, 13.56e6);
    let time = |n: f64| n * 5e-8 - 4e-4;
    let plain =
        table("x-axis,1\nsecond,Volt\n", &samples, |n, value| format!("{:+.4E},{value:+.3E}", time(n)));
    let german = table("Messung 1\n\nZeit;Kanal A;Kanal B\n(ms);(V);(V)\n\n", &samples, |n, value| {
        format!("{:.6};{};{value:.4}\r", 1e3 * time(n), 5 * u8::from(n > 999.0)).replace('.', ",")
    });
    let tables = [
        plain.clone().into_bytes(),
        utf16(&german),
        ["\u{FEFF}", &german].concat().into_bytes(),
        table("X,CH1,Start,Increment,\nSequence,Volt,-4e-04,5e-08\n", &samples, |n, value| {
            format!("{n},{value:.3},")
        })
        .into_bytes(),
        table("Record Length,2500,,", &samples, |n, value| {
            format!("{}{:.9},{value:.3},", if n > 0.0 { ",,," } else { "" }, time(n))
        })
        .into_bytes(),
        table("Sample Interval\t5e-8\nCH1\n", &samples, |_, value| format!("{value:.3}"))
            .replace('\t', ",")
            .into_bytes(),
        table("t [us]\tU\n", &samples, |n, value| format!("{:.2}\t{value:.3}", 1e6 * time(n))).into_bytes(),
        table("\"Time\",\"CH1\"\n", &samples, |n, value| {
            format!("\"{:.9}\"|\"{value:.3}\"", time(n)).replace('.', ",").replace('|', ",")
        })
        .into_bytes(),
    ];
    for (index, text) in tables.into_iter().enumerate() {
        folder.write(&format!("{index}.CSV"), text);
        decodes(&folder, &format!("{index}.CSV"));
    }
    let iq = values(&folder, 4e6);
    folder.write(
        "iq.csv",
        table("I,Q\n", &iq[..iq.len() / 2], |n, _| {
            format!("{},{}", iq[2 * n as usize], iq[2 * n as usize + 1])
        }),
    );
    folder.refuses("decode iq.csv", 2, &["--rate"]);
    decodes(&folder, "iq.csv --rate 4M");

    // What comes before a mistake is kept.
    for (tail, cause) in [("oops,1\n", "\"oops\" is not a number"), ("1.0,0.1\n", "does not follow evenly")] {
        folder.write("a.csv", [&plain, tail].concat());
        let run = folder.run("decode a.csv --format jsonl");
        assert!(
            run.status == Some(1)
                && run.stderr.contains(&format!("line {}: ", samples.len() + 3))
                && run.stderr.contains(cause),
            "{}",
            run.stderr
        );
        assert_eq!(run.frames(), POLL_FRAMES);
    }
    folder.write("a.csv", "name,age\n");
    folder.refuses("decode a.csv", 1, &["no rows of numbers"]);
    folder.refuses("synth REQA --rate 4M -o a.csv", 2, &["not written"]);
}

#[test]
fn a_wrong_format_or_rate_is_named() {
    let folder = Folder::new();
    folder.ok(&format!("synth {POLL} --offset 300k --cnr 35 --rate 8M -o a.cs8"));
    folder.ok(&format!("synth {POLL} --offset 20k --cnr 35 --rate 2400k -o a.cs16"));
    let cases = [
        ("a.cs8 --input-format cu8 --rate 8M", "try --input-format cs8\n"),
        ("a.cs8 --rate 4M", "try --rate 8M\n"),
        ("a.cs8 --rate 16M", "try --rate 8M\n"),
        ("a.cs16 --rate 10M", "try --rate 2.4M\n"),
        ("a.cs16 --input-format cf32 --rate 2M", "try --input-format cs16 --rate 2.4M\n"),
    ];
    for (arguments, advice) in cases {
        let said = folder.ok(&format!("decode {arguments}")).stderr;
        assert!(said.contains(advice), "{arguments}: {said}");
    }
    folder.ok("synth REQA REQB --cnr 35 --rate 8M -o b.cs8");
    assert!(!folder.ok("decode b.cs8 --rate 8M").stderr.contains("try --"));
}

#[test]
fn headers_beyond_the_limits_are_refused_and_false_sizes_cost_nothing() {
    let folder = Folder::new();
    folder.write("a.sigmf-data", stored(&values(&folder, 4e6), 'i', 8, false));
    File::create(folder.path("a.sigmf-meta")).unwrap().set_len(100 << 20).unwrap();
    folder.refuses("decode a.sigmf-meta", 1, &["64 MiB"]);
    let nested = |depth: usize| "[".repeat(depth) + &"]".repeat(depth);
    folder.write(
        "a.sigmf-meta",
        sigmf("ci8", 4e6).to_string().replacen('{', &format!("{{\"x\":{},", nested(100_000)), 1),
    );
    decodes(&folder, "a.sigmf-meta");
    for (key, value, cause) in [
        ("num_channels", json!(1u64 << 60), "1 to 1024"),
        ("datatype", json!("ci12"), "ci16_le"),
        ("sample_rate", json!(1e300), "2 GS/s"),
    ] {
        let mut meta = sigmf("ci8", 4e6);
        meta["global"][format!("core:{key}")] = value;
        folder.write("a.sigmf-meta", meta.to_string());
        folder.refuses("decode a.sigmf-meta", 1, &[cause]);
    }
    folder.write("a.wav", [chunk(b"RIFF", 0, b"WAVE"), chunk(b"junk", u32::MAX, b"")].concat());
    folder.refuses("decode a.wav", 1, &["64 MiB"]);
    folder.write(
        "a.wav",
        [
            wav_header(2, 4_000_000, ('i', 16), u32::MAX, Some(1 << 63)),
            stored(&values(&folder, 4e6), 'i', 16, false),
        ]
        .concat(),
    );
    assert!(decodes(&folder, "a.wav").stderr.contains("cut short"));
    folder.write("a.jsonl", format!("{{\"x\":{}}}", nested(100_000)));
    folder.refuses("decode a.jsonl", 1, &["line 1", "128"]);
    folder.write("a.toml", format!("seed = {}", nested(100_000)));
    folder.refuses("simulate --scenario a.toml --rate 4M -o b.wav", 1, &["line 1"]);
    folder.refuses(&format!("synth A:{} --rate 4M -o b.wav", "00".repeat(9000)), 2, &["8192"]);
}

#[test]
fn scripts_and_scenarios_as_people_type_them() {
    let folder = Folder::new();
    let script = "\r\n{\"tech\":\"a\",\"from\":\"Poller\",\"kbps\":106,\"data\":\"0xe0 0x80:31 73\"}\r\n\r\n";
    let scenario = "\r\n[[listener]]\r\nlisten = ['type2']\r\nnfcid1 = '0x04 a1:b2 c3'\r\n";
    for encode in [utf16, |text: &str| format!("\u{FEFF}{text}").into_bytes()] {
        folder.write("frames.txt", encode(script));
        folder.ok("synth --frames frames.txt --rate 4M -o a.wav");
        assert_eq!(folder.frames("a.wav"), ["A poller 106 E0803173 ok"]);
        folder.write("a.toml", encode(scenario));
        assert!(folder.ok("simulate --scenario a.toml --rate 4M -o a.wav").stdout.contains("04A1B2C3"));
        folder.write("a.toml", encode(&scenario.replace("c3", "g3")));
        folder.refuses("simulate --scenario a.toml --rate 4M -o a.wav", 1, &["line 4", "hex"]);
    }
}
