//! WAV, SigMF and raw files as other programs save them.

use std::fs::File;
use std::io::{Seek, SeekFrom, Write};

use serde_json::json;

use crate::saved::{chunk, decodes, rf, sigmf, stored, utf16, values, wav_header};
use crate::session::{Folder, POLL_FRAMES, Run};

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
