//! Reads an ATR_REQ into its fields: `cargo run --example parse_atr_req`

use nfcscope::protocol::Message;
use nfcscope::protocol::nfc_dep::Packet;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let bytes = nfcscope::text::parse_hex("D400 01FE0A0B0C0D0E0F0000 00 00 00 32 46666D 010111")?;
    let Packet::AtrReq(initiator) = Packet::parse(&bytes)? else { return Err("not an ATR_REQ".into()) };
    println!("NFCID3 {:02X?}, DID {}, LR {}", initiator.nfcid3, initiator.did, initiator.lr());
    Ok(())
}
