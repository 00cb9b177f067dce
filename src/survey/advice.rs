//! From findings to what to change.

use nfcscope::{Hertz, Layout};

use super::{Carrier, Findings};

/// The outer edge of a reply's main sidebands, in hertz from the carrier.
const REPLY_BAND: f64 = 950e3;
/// Below this, in dB, the weaker replies in real recordings are lost.
const ENOUGH_CNR: f32 = 25.0;
/// Below this, in dBFS, an 8-bit converter has too few levels left for a reply.
const ENOUGH_LEVEL: f32 = -30.0;
const TOO_MUCH_CLIPPING: f32 = 1e-3;

/// Which sides the receiver has heard.
#[derive(Debug, Clone, Copy, Default)]
pub struct Heard {
    pub poller: bool,
    pub listener: bool,
}

/// What to change, most important first. There is nothing to say only when all is well.
pub fn advise(findings: &Findings, heard: Heard) -> Vec<String> {
    let clipping = (findings.clipping > TOO_MUCH_CLIPPING).then(|| {
        format!(
            "{:.1} % of the values clip; lower the gain, or move the coil away from the reader",
            100.0 * findings.clipping
        )
    });
    // A frame proves that a line which stands still is a carrier.
    let carrier = findings.carrier.or(findings.still_line.filter(|_| heard.poller || heard.listener));
    let mut advice: Vec<String> = clipping.into_iter().collect();
    match carrier {
        _ if heard.listener => {}
        Some(carrier) => {
            advice.extend(about_the_carrier(findings, carrier));
            advice.push(about_the_traffic(findings, heard).to_owned());
        }
        None if heard.poller => advice.push(about_the_traffic(findings, heard).to_owned()),
        None => {
            let still =
                "only a steady line at 0 Hz, most likely the radio's DC spike; tune off centre to be sure";
            advice.extend(findings.still_line.map(|_| still.to_owned()));
            advice.push(
                "no carrier; check that the reader is on (a phone must be unlocked), that the coil is within a few \
                 centimetres of it, and that the band covers 13.56 MHz, then raise the gain"
                    .to_owned(),
            );
        }
    }
    advice
}

fn about_the_carrier(findings: &Findings, carrier: Carrier) -> Vec<String> {
    let Carrier { offset, level_dbfs, cnr_db } = carrier;
    let (rate, mut advice) = (findings.shape.rate, Vec::new());
    if 0.5 * rate.hz() < REPLY_BAND {
        advice.push(format!("{rate} is too slow for a card's subcarrier; record at 2 MS/s or more"));
    } else if offset.0.abs() + REPLY_BAND > 0.55 * rate.hz() {
        let offset = Hertz((offset.0 / 1e3).round() * 1e3);
        advice.push(format!("the carrier is at {offset:+}, so one sideband is out of band; tune nearer to it, or raise the rate"));
    }
    if level_dbfs < ENOUGH_LEVEL && (findings.shape.encoding.size() == 1 || cnr_db < ENOUGH_CNR) {
        advice.push(format!(
            "the carrier is at only {level_dbfs:.0} dBFS; raise the gain until it is near -10"
        ));
    } else if cnr_db < ENOUGH_CNR {
        advice.push(format!("the carrier is only {cnr_db:.0} dB above the noise and replies need about {ENOUGH_CNR}; move the coil closer"));
    }
    if findings.shape.layout == Layout::Envelope {
        advice.push("an envelope lacks replies that change only the phase; record I/Q if you can".to_owned());
    }
    advice
}

fn about_the_traffic(findings: &Findings, heard: Heard) -> &'static str {
    match (heard.poller, findings.commands, findings.subcarriers.is_empty()) {
        (true, _, true) => {
            "no reply is visible; if a card is there, put the coil right against it, on the side away from the reader"
        }
        (true, _, false) => {
            "a subcarrier is visible but no reply decodes; move the coil closer to the card, and check for interference"
        }
        (false, false, true) => {
            "the carrier is not modulated; make the reader poll, and check that this line is its carrier"
        }
        (false, ..) => "the carrier is modulated but nothing decodes; check --rate and --input-format",
    }
}
