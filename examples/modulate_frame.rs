//! Writes a RATS command as I/Q samples.
//!
//! `cargo run --example modulate_frame -- rats.wav`

use nfcscope::capture::{Description, Format, Writer};
use nfcscope::{BitRate, Frame, Script, Sender, Tech, Transmitter};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (path, rate) = (std::env::args_os().nth(1).ok_or("name a WAV file to write")?, "10M".parse()?);
    let data = Tech::A.with_crc(Sender::Poller, &[0xE0, 0x80]);
    let mut script = Script::default();
    script.push(Frame::new(Tech::A, Sender::Poller, BitRate::Kbps106, data).into())?;

    let mut writer = Writer::create(path.as_ref(), Format::Wav, &Description::new(rate))?;
    for block in Transmitter::new(script, rate) {
        // The carrier's amplitude is 1, and its edges overshoot.
        writer.write(&block.iter().map(|sample| sample * 0.5).collect::<Vec<_>>())?;
    }
    Ok(())
}
