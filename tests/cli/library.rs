//! The library's defaults are the command's.

use nfcscope::Decoder;

use crate::session::Folder;

#[test]
fn records_serialise_and_print_as_decode_writes_them() {
    let folder = Folder::new();
    let frames = "RATS A:listener:01 A:0200A4040000 A:listener:029000 REQB:badcrc ".repeat(10);
    // In this much noise some frames need repair.
    folder.ok(&format!("synth {frames} --cnr 16 --rate 4M -o a.wav"));
    let records: Vec<_> = Decoder::open(folder.path("a.wav")).unwrap().map(Result::unwrap).collect();

    let lines: String = records.iter().map(|record| serde_json::to_string(record).unwrap() + "\n").collect();
    assert_eq!(lines, folder.ok("decode a.wav --format jsonl").stdout);
    assert!(lines.contains("repaired_bits") && lines.contains(r#""type":"message""#), "{lines}");
    let table: String = records.iter().map(|record| format!("{record}\n")).collect();
    assert_eq!(table, folder.ok("decode a.wav").stdout.split_once('\n').unwrap().1);
}
