//! Frames as people type them: `TECH[KBPS]:[listener:]HEX[/BITS][:OPTION]...`, or a name.

use std::error::Error;

use super::{Start, Strength, Transmission};
use crate::protocol::picopass;
use crate::text::{parse_hex, parse_percent, parse_time};
use crate::{Coding, Flaws, Frame, Seconds, Sender, Tech};

/// Why some text is not a frame that can be sent.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TypedFrameError {
    /// It is neither a frame nor the name of one.
    #[error("{FORM}")]
    Form,
    /// It has no bytes.
    #[error("it has no data; {FORM}")]
    NoData,
    /// Some part of it is wrong. The text says what to give instead.
    #[error("{0}")]
    Wrong(String),
}

impl Transmission {
    /// Reads a frame such as `A:3004`, `B212:listener:9000:badcrc` or `REQA`, and appends its CRC if it takes one.
    ///
    /// `command` is the last poller frame before it, which decides whether an NFC-A reply has a CRC, and which.
    pub fn parse(text: &str, command: Option<&Frame>) -> Result<Self, TypedFrameError> {
        parse(text, command).map_err(|error| {
            error.downcast().map_or_else(|other| TypedFrameError::Wrong(other.to_string()), |own| *own)
        })
    }
}

/// Poll commands by their NFC Forum and their ISO name.
const NAMED: [(&[&str], &str); 13] = [
    (&["SENS_REQ", "REQA"], "A:26"),
    (&["ALL_REQ", "WUPA"], "A:52"),
    (&["SDD_REQ", "ANTICOLLISION"], "A:9320"),
    (&["SLP_REQ", "HLTA"], "A:5000"),
    (&["RATS"], "A:E080"),
    (&["RID"], "A:78000000000000:type1"),
    (&["SENSB_REQ", "REQB"], "B:050000"),
    (&["ALLB_REQ", "WUPB"], "B:050008"),
    (&["APGEN"], "B:010B3F80"),
    (&["SENSF_REQ", "REQC"], "F:0600FFFF0000"),
    (&["INVENTORY_REQ", "INVENTORY"], "V:260100"),
    (&["EOF"], "V:nocrc"),
    (&["RESET_ID", "RESETID"], "MSIP:F00DFF000001000002"),
];

const FORM: &str = "write TECH[KBPS]:[listener:]HEX, such as A:3004, or a name such as REQA";

fn parse(text: &str, command: Option<&Frame>) -> Result<Transmission, Box<dyn Error>> {
    let mut words = text.split(':').map(str::trim);
    let head = words.next().unwrap_or_default();
    let named = NAMED.iter().find(|(names, _)| names.iter().any(|name| name.eq_ignore_ascii_case(head)));
    let mut words = named.map_or(head, |(_, spelt)| spelt).split(':').chain(words);
    let letters = |mode: &str| {
        (2..=mode.len())
            .rfind(|&len| mode.get(..len).is_some_and(|word| word.parse::<Tech>().is_ok()))
            .unwrap_or(1)
    };
    let (tech, kbps) =
        words.next().and_then(|mode| mode.split_at_checked(letters(mode))).ok_or(TypedFrameError::Form)?;
    if !(kbps.bytes().all(|digit| digit.is_ascii_digit()) && (text.contains(':') || named.is_some())) {
        return Err(TypedFrameError::Form.into());
    }
    let tech: Tech = tech.parse()?;
    let mut rate = if kbps.is_empty() { tech.base_rate() } else { kbps.parse()? };

    let (mut sender, mut data, mut bits, mut crc) = (Sender::Poller, Vec::new(), None, None);
    let (mut coding, mut active, mut start) = (Coding::Standard, false, Start::AfterDelay);
    let (mut flaws, mut index, mut bad_crc) = (Flaws::default(), None, false);
    let mut is_picopass = false;
    let time = |text: &str| {
        // Seconds would be the wrong guess for a bare number here.
        let with_unit = Some(text)
            .filter(|text| text.ends_with('s'))
            .ok_or("give the time with its unit, such as 2.5us")?;
        Ok::<_, Box<dyn Error>>(Seconds(parse_time(with_unit)?.as_secs_f64()))
    };
    for word in words {
        let lower = word.to_ascii_lowercase();
        let (option, value) = lower.split_once('=').unwrap_or((&lower, ""));
        if let Some(&(chosen, ..)) = Coding::NAMES.iter().find(|(.., word)| *word == option) {
            coding = chosen;
            continue;
        }
        match option {
            "badcrc" => (crc, bad_crc) = (Some(true), true),
            "badparity" if value.is_empty() => flaws.parity = Some(0),
            "badparity" => {
                flaws.parity = Some(value.parse().map_err(|_| "give badparity the index of a byte, from 0")?)
            }
            "pause" => flaws.pause = Some(time(value)?),
            "clock" => {
                flaws.clock_error =
                    value.parse::<f64>().map_err(|_| "give clock in per cent, such as -15")? / 100.0
            }
            "delay" => start = Start::After(time(value)?),
            "index" => index = Some(parse_percent(value)?),
            "depth" => index = Some(Strength::index_for_depth(parse_percent(value)?)),
            "poller" | "listener" => sender = word.parse()?,
            "crc" => crc = Some(true),
            "nocrc" => crc = Some(false),
            "picopass" if tech == Tech::V => is_picopass = true,
            "picopass" => return Err("picopass is for NFC-V frames, as in V:0C05:picopass".into()),
            "active" => active = true,
            "collide" => start = Start::WithPrevious,
            _ if named.is_some() && (!data.is_empty() || crc.is_some()) => rate = word.parse()?,
            _ => {
                let (hex, count) =
                    word.split_once('/').map_or((word, None), |(hex, count)| (hex, Some(count)));
                data.extend(parse_hex(hex)?);
                bits = count
                    .map(str::parse::<usize>)
                    .transpose()
                    .map_err(|_| "give a number of bits after /, as in A:listener:0A/4")?;
            }
        }
    }

    if is_picopass {
        data.extend(picopass::crc(sender, &data));
        crc = Some(false);
    }
    let mut frame = Frame::new(tech, sender, rate, data);
    frame.bits = bits.unwrap_or(frame.bits);
    let answers_type1 = (tech, sender, rate, coding)
        == (Tech::A, Sender::Listener, Tech::A.base_rate(), Coding::Standard)
        && command.is_some_and(Frame::is_type1_command)
        && frame.bits.is_multiple_of(8);
    frame.coding = if answers_type1 { Coding::Type1 } else { coding };
    if crc.unwrap_or_else(|| takes_crc(&frame, command)) {
        append_crc(&mut frame, bits)?;
    }
    if let Some(last) = frame.data.last_mut().filter(|_| bad_crc) {
        *last ^= 0xFF;
    }
    frame.active = active;
    let mut transmission = Transmission::from(frame);
    (transmission.start, transmission.flaws, transmission.strength.index) = (start, flaws, index);
    Ok(transmission)
}

fn takes_crc(frame: &Frame, command: Option<&Frame>) -> bool {
    let answers_anticollision = (frame.tech, frame.sender) == (Tech::A, Sender::Listener)
        && command.is_some_and(Frame::is_anticollision_command);
    frame.coding == Coding::Type1
        || frame.bits.is_multiple_of(8) && !frame.is_anticollision_command() && !answers_anticollision
}

fn append_crc(frame: &mut Frame, bits: Option<usize>) -> Result<(), TypedFrameError> {
    let len = frame.data.len();
    if len == 0 {
        return Err(TypedFrameError::NoData);
    }
    if bits.is_some_and(|bits| bits != 8 * len) {
        return Err(TypedFrameError::Wrong(format!(
            "a CRC follows whole bytes, here {} bits; correct the count or add :nocrc",
            8 * len
        )));
    }
    if frame.tech == Tech::F && usize::from(frame.data[0]) != len {
        return Err(TypedFrameError::Wrong(format!(
            "NFC-F data starts with LEN, which counts itself: {len:02X} here; correct it or add :nocrc"
        )));
    }
    frame.data = frame.crc_tech().with_crc(frame.sender, &frame.data);
    frame.bits = 8 * frame.data.len();
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sent(text: &str, command: Option<&str>) -> String {
        let command = command.map(|text| parse(text, None).unwrap().frame);
        let frame = parse(text, command.as_ref()).unwrap().frame;
        format!(
            "{} {} {} {}/{}",
            frame.tech,
            frame.sender,
            frame.rate,
            hex::encode_upper(frame.data),
            frame.bits
        )
    }

    #[test]
    fn names_give_the_frames_that_real_readers_send() {
        assert_eq!(sent("reqa", None), "A poller 106 26/7");
        assert_eq!(sent("SDD_REQ", None), "A poller 106 9320/16");
        assert_eq!(sent("HLTA", None), "A poller 106 500057CD/32");
        assert_eq!(sent("RATS", None), "A poller 106 E0803173/32");
        assert_eq!(sent("RID", None), "A poller 106 78000000000000D043/72");
        assert_eq!(sent("A:listener:124C358F9300", Some("RID")), "A listener 106 124C358F9300C05C/64");
        assert_eq!(sent("WUPB", None), "B poller 106 0500083973/40");
        assert_eq!(sent("SENSF_REQ:424", None), "F poller 424 0600FFFF00000921/64");
        assert_eq!(sent("INVENTORY", None), "V poller 26 260100F60A/40");
        assert_eq!(sent("EOF", None), "V poller 26 /0");
    }

    #[test]
    fn a_crc_is_appended_where_the_frame_has_one() {
        assert_eq!(sent("a:e0:80", None), "A poller 106 E0803173/32");
        assert_eq!(sent("A:E080:nocrc", None), "A poller 106 E080/16");
        assert_eq!(sent("A:60:crc", None), "A poller 106 60F832/24");
        assert_eq!(sent("A:932405/20", None), "A poller 106 932405/20");
        assert_eq!(sent("A:listener:0400", Some("REQA")), "A listener 106 0400/16");
        assert_eq!(sent("A:listener:20", Some("A:9370B0B56494F5")), "A listener 106 20FC70/24");
    }

    #[test]
    fn mistakes_are_named() {
        let cases = [
            ("", "TECH"),
            ("26", "TECH"),
            ("RQEA", "TECH"),
            ("é:26", "TECH"),
            ("X:26", "technology"),
            ("A100:26", "bit rate"),
            ("A:2", "hex"),
            ("A:26/x", "bits"),
            ("A:2600/8", "16 bits"),
            ("B:", "no data"),
            ("F:00FFFF0000", "LEN"),
        ];
        for (text, word) in cases {
            let message = parse(text, None).unwrap_err().to_string();
            assert!(message.contains(word), "{text}: {message}");
        }
    }
}
