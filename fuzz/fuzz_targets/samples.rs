//! The receivers, on 8-bit samples after some carrier. The first byte chooses the rate and the layout.

#![no_main]

use nfcscope::{Details, Encoding, Layout, Receiver, SampleRate};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&kind, bytes)) = input.split_first() else { return };
    let rate = SampleRate::new([2e6, 768e3, 6.78e6, 20e6][usize::from(kind % 4)]).unwrap();
    let layout = if kind & 4 == 0 { Layout::Envelope } else { Layout::Iq };
    let mut details = Details::default();
    (details.shapes, details.waveforms, details.repair) = (true, true, true);
    let msip = Receiver::msip_with_details(rate, layout, details);
    let mut receiver = msip.unwrap_or_else(|_| Receiver::with_details(rate, layout, details));
    receiver.process_stored(Encoding::I8, &vec![64; 8 * usize::from(kind & !7)]);
    receiver.process_stored(Encoding::I8, bytes);
    receiver.finish();
});
