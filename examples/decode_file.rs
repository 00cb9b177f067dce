//! Prints the conversation in a file of samples or of frames.
//!
//! `cargo run --example decode_file -- captures/synthesised-nfc-a.wav`

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args_os().nth(1).ok_or("name a file to decode")?;
    for record in nfcscope::Decoder::open(path)? {
        println!("{}", record?);
    }
    Ok(())
}
