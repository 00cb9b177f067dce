//! Prints what a radio hears, until Ctrl-C.
//!
//! `cargo run --features radio --example sniff_radio -- driver=hackrf`

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let device = std::env::args().nth(1).ok_or("name a radio, such as driver=hackrf")?;
    for record in nfcscope::Decoder::sniff(&device)? {
        println!("{}", record?);
    }
    Ok(())
}
