//! Adds a dissector for a made-up temperature tag, and decodes a conversation with one.
//!
//! `cargo run --example own_dissector`

use nfcscope::analyzer::{Dissection, Dissector, FrameView, Meaning};
use nfcscope::pipeline::Synthesis;
use nfcscope::{Composer, Decoder, Sender, Tech};

/// The poller sends `77` and a sensor's number. The tag answers in tenths of a degree, high byte first.
struct Thermometer;

impl Dissector for Thermometer {
    fn frame(&mut self, view: &FrameView) -> Option<Dissection> {
        // A reply has no code of its own, so only its command tells what it is.
        let asked = view.command().and_then(|command| command.meaning()).map(|meaning| meaning.name);
        let meaning = match (view.reception().frame.sender, view.bytes_in(Tech::A)?) {
            (Sender::Poller, &[0x77, sensor]) => Meaning::new("READ_TEMPERATURE").with("sensor", sensor),
            (Sender::Listener, &[high, low]) if asked == Some("READ_TEMPERATURE") => {
                Meaning::new("TEMPERATURE").with("celsius", f64::from(i16::from_be_bytes([high, low])) / 10.0)
            }
            _ => return None,
        };
        Some(meaning.into())
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (mut composer, rate) = (Composer::default(), "4M".parse()?);
    for frame in ["REQA", "A:listener:4400", "A:7701", "A:listener:00D7"] {
        composer.push_typed(frame)?;
    }
    let samples = Synthesis::new(rate).blocks(composer.finish())?.flatten();
    for record in Decoder::builder().dissector(Thermometer).iq(samples, rate)? {
        println!("{}", record?);
    }
    Ok(())
}
