//! A template for a new air interface. It is made up, and has its line in the table only in this crate's unit tests.
//!
//! ```text
//! start, one   the field is lowered for the first half of the bit
//! zero         the field is lowered for the second half
//! ```
//!
//! Its frames are reported as NFC-B commands in reverse polarity, which no real frame is.

use crate::frame::Cycles;
use crate::phy::bits::{from_lsb_first, lsb_first};
use crate::phy::demod::{Candidate, Demodulator, Measures, Mode, SearchWindow, SnrEstimator};
use crate::phy::filter::first_peak;
use crate::phy::frontend::SAMPLE;
use crate::phy::modulate::{Action, Keying, field_edge};
use crate::phy::technology::{Allowed, Demodulation, Technology};
use crate::{BitRate, Coding, Flaws, Frame, Sender, Tech};

const RATE: BitRate = BitRate::Kbps106;
/// Half a bit. Derived: from the bit rate.
const CHIP: Cycles = Cycles(64.0);
/// The least drop at the start of a frame, in deviations of the noise. Derived: noise alone does not reach it.
const SIGNIFICANT: f32 = 10.0;
/// The size of a soft value below which the frame is over. Derived: half way from a bit to none.
const ABSENT: f32 = 0.5;

/// It remembers nothing of earlier frames, and so is its own demodulator.
#[derive(Clone, Default, PartialEq)]
pub struct Template;

fn frame(data: Vec<u8>) -> Frame {
    Frame { coding: Coding::ReversePolarity, ..Frame::new(Tech::B, Sender::Poller, RATE, data) }
}

impl Technology for Template {
    fn tech(&self) -> Tech {
        Tech::B
    }

    fn covers(&self, frame: &Frame) -> bool {
        (frame.tech, frame.sender, frame.rate, frame.coding)
            == (Tech::B, Sender::Poller, RATE, Coding::ReversePolarity)
    }

    fn allowed(&self, _frame: &Frame) -> Allowed {
        Allowed { coding: Some(Coding::ReversePolarity), ..Allowed::default() }
    }

    fn modulate(&self, frame: &Frame, _flaws: &Flaws) -> Keying {
        let mut keying = Keying::new(Action::Dip, field_edge(RATE.cycles()));
        for one in [true].into_iter().chain(frame.data.iter().flat_map(|&byte| lsb_first(byte))) {
            keying.hold(one, CHIP.0 as u32);
            keying.hold(!one, CHIP.0 as u32);
        }
        keying
    }

    fn demodulation(&self) -> Demodulation {
        Demodulation::shared::<Self>()
    }
}

impl Demodulator for Template {
    const MODES: &[Mode<Self>] = &[Mode { rank: 90, read: |_, window| demodulate(window) }];
}

/// It never checks for samples. Past those at hand it finds a bare carrier, and is run again when there are more.
fn demodulate(window: &SearchWindow) -> Option<Candidate> {
    let rise = |at: Cycles| window.signal.level(at, CHIP) - window.signal.level(at - CHIP, CHIP);
    let (start, depth) = first_peak(window.from, window.to, SAMPLE, |at| -rise(at));
    if depth < SIGNIFICANT * window.noise.deviation(CHIP) {
        return None;
    }
    let middles = (1..).map(|bit| start + CHIP * f64::from(2 * bit + 1));
    let softs: Vec<f32> = middles.map(|at| rise(at) / depth).take_while(|soft| soft.abs() > ABSENT).collect();
    let data =
        softs.chunks_exact(8).map(|byte| from_lsb_first(byte.iter().map(|&soft| soft > 0.0))).collect();
    let measures = Measures {
        start,
        end: start + CHIP * (2 * softs.len() + 1 + usize::from(*softs.last()? < 0.0)) as f64,
        power: 0.25 * depth * depth,
        snr_db: softs.iter().map(|soft| soft.abs()).collect::<SnrEstimator>().snr_db(),
    };
    let reading = Candidate::checked(frame(data), softs.len().is_multiple_of(8), measures);
    (softs.len() >= 24).then(|| window.repaired(reading, &softs))
}

#[test]
fn a_file_and_a_line_in_the_table_send_and_receive_it_beside_the_rest() {
    use crate::{Event, Layout, Receiver, Script, Status, Transmitter};

    let with_crc = |data: &[u8]| Tech::B.with_crc(Sender::Poller, data);
    let sent =
        [frame(with_crc(b"template")), Frame::new(Tech::B, Sender::Poller, RATE, with_crc(&[5, 0, 0]))];
    let (mut script, rate) = (Script::default(), "10M".parse().unwrap());
    for frame in &sent {
        script.push(frame.clone().into()).unwrap();
    }

    let mut receiver = Receiver::new(rate, Layout::Iq);
    let events = receiver.process_iq(&Transmitter::new(script, rate).flatten().collect::<Vec<_>>());
    let heard = events.into_iter().chain(receiver.finish()).filter_map(|event| match event {
        Event::Frame(heard) => Some((heard.frame, heard.status)),
        _ => None,
    });
    assert_eq!(heard.collect::<Vec<_>>(), sent.map(|frame| (frame, Status::Ok)));
}
