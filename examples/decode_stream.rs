//! Prints the frames in a capture as they come, with a bare receiver: no threads and no analyzer.
//!
//! `cargo run --example decode_stream < captures/synthesised-nfc-a.wav`

use nfcscope::capture::{Block, CaptureError, Hints, Reader};
use nfcscope::{Event, Receiver};

fn main() -> Result<(), CaptureError> {
    let mut reader = Reader::new(std::io::stdin(), Hints::default())?;
    let (mut receiver, mut block) = (Receiver::new(reader.rate(), reader.layout()), Vec::new());
    loop {
        match reader.read(&mut block)? {
            Block::Samples => show(receiver.process_stored(reader.encoding(), &block)),
            Block::Skip(skip) => show(receiver.skip(skip)),
            _ => break,
        }
    }
    show(receiver.finish());
    Ok(())
}

fn show(events: Vec<Event>) {
    for event in events {
        if let Event::Frame(heard) = event {
            println!(
                "{:.6} {} {:02X?} {}",
                heard.start.0, heard.frame.sender, heard.frame.data, heard.status
            );
        }
    }
}
