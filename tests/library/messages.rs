//! Typed messages that are built by hand.

use nfcscope::protocol::iso_dep::Rats;
use nfcscope::protocol::ndef::{Ndef, Record};
use nfcscope::protocol::{Malformed, Message};

#[test]
fn a_field_beyond_its_range_is_refused() {
    assert_eq!(Rats { fsdi: 8, did: 1 }.try_emit(), Ok(vec![0xE0, 0x81]));
    assert_eq!(Rats { fsdi: 8, did: 17 }.try_emit(), Err(Malformed::Unrepresentable));
    assert_eq!(
        Ndef([Ndef::uri("tel:1").0, Ndef::text("a").0].concat()).try_emit(),
        Err(Malformed::Unrepresentable)
    );
}

#[test]
fn collected_ndef_records_get_their_flags() {
    let long = Record { id: vec![7], ..Record::new(2, "a/b", [0; 256]) };
    let message: Ndef = [Ndef::uri("tel:1").0, vec![long], Ndef::text("a").0].concat().into_iter().collect();
    let bytes = message.try_emit().unwrap();
    assert_eq!(bytes[..17], [0x91, 1, 2, b'U', 5, b'1', 0x0A, 3, 0, 0, 1, 0, 1, b'a', b'/', b'b', 7]);
    assert_eq!(bytes[17 + 256..], [0x51, 1, 4, b'T', 2, b'e', b'n', b'a']);
}
