//! EMV's data objects: their names, what their values say, and which of them are personal.

use super::{bits, dol};
use crate::protocol::cards::Context;
use crate::protocol::tlv::{Entry, Object};
use crate::protocol::{hex, name_of};

pub const CDOL1: u32 = 0x8C;
pub const CDOL2: u32 = 0x8D;
pub const CID: u32 = 0x9F27;
pub const PDOL: u32 = 0x9F38;
const TTQ: u32 = 0x9F66;
const CTQ: u32 = 0x9F6C;

const VISA: &[u8] = b"\xA0\x00\x00\x00\x03";
const MASTERCARD: &[u8] = b"\xA0\x00\x00\x00\x04";

/// The tags that identify a card or its holder, in any kernel. An issuer's own tags may do so too.
pub const PERSONAL: &[u32] = &[
    // The card number, and the track data that repeat it.
    0x5A, 0x56, 0x57, 0x9F6B, 0x9F1F, 0x9F20,
    // The holder's name, and the reference that joins an account's cards and phones.
    0x5F20, 0x9F0B, 0x9F24, // The dates and the sequence number, which complete the card number.
    0x5F24, 0x5F25, 0x5F34,
    // The card's own keys. Public keys recover the card number from their certificates.
    0x9F46, 0x9F48, 0x9F2D, 0x9F2F,
];

/// The tags that mean the same in every kernel.
const COMMON: &[(u32, &str)] = &[
    (0x42, "Issuer Identification Number"),
    (0x4F, "AID"),
    (0x50, "Application Label"),
    (0x56, "Track 1 Data"),
    (0x57, "Track 2 Equivalent Data"),
    (0x5A, "PAN"),
    (0x61, "Application Template"),
    (0x6F, "FCI Template"),
    (0x70, "Record Template"),
    (0x71, "Issuer Script Template 1"),
    (0x72, "Issuer Script Template 2"),
    (0x73, "Directory Discretionary Template"),
    (0x77, "Response Template Format 2"),
    (0x80, "Response Template Format 1"),
    (0x81, "Amount, Authorised (Binary)"),
    (0x82, "AIP"),
    (0x83, "Command Template"),
    (0x84, "DF Name"),
    (0x86, "Issuer Script Command"),
    (0x87, "Application Priority Indicator"),
    (0x88, "SFI"),
    (0x8A, "Authorisation Response Code"),
    (CDOL1, "CDOL1"),
    (CDOL2, "CDOL2"),
    (0x8E, "CVM List"),
    (0x8F, "CA Public Key Index"),
    (0x90, "Issuer Public Key Certificate"),
    (0x91, "Issuer Authentication Data"),
    (0x92, "Issuer Public Key Remainder"),
    (0x94, "AFL"),
    (0x95, "TVR"),
    (0x9A, "Transaction Date"),
    (0x9B, "Transaction Status Information"),
    (0x9C, "Transaction Type"),
    (0xA5, "FCI Proprietary Template"),
    (0x5F20, "Cardholder Name"),
    (0x5F24, "Application Expiration Date"),
    (0x5F25, "Application Effective Date"),
    (0x5F28, "Issuer Country Code"),
    (0x5F2A, "Transaction Currency Code"),
    (0x5F2D, "Language Preference"),
    (0x5F30, "Service Code"),
    (0x5F34, "PAN Sequence Number"),
    (0x9F02, "Amount, Authorised"),
    (0x9F03, "Amount, Other"),
    (0x9F06, "AID (Terminal)"),
    (0x9F07, "Application Usage Control"),
    (0x9F08, "Application Version Number (Card)"),
    (0x9F09, "Application Version Number (Terminal)"),
    (0x9F0A, "Application Selection Registered Proprietary Data"),
    (0x9F0B, "Cardholder Name Extended"),
    (0x9F0D, "Issuer Action Code - Default"),
    (0x9F0E, "Issuer Action Code - Denial"),
    (0x9F0F, "Issuer Action Code - Online"),
    (0x9F10, "Issuer Application Data"),
    (0x9F11, "Issuer Code Table Index"),
    (0x9F12, "Application Preferred Name"),
    (0x9F17, "PIN Try Counter"),
    (0x9F1A, "Terminal Country Code"),
    (0x9F1E, "IFD Serial Number"),
    (0x9F21, "Transaction Time"),
    (0x9F24, "Payment Account Reference"),
    (0x9F26, "Application Cryptogram"),
    (CID, "CID"),
    (0x9F2D, "ICC PIN Public Key Certificate"),
    (0x9F2E, "ICC PIN Public Key Exponent"),
    (0x9F2F, "ICC PIN Public Key Remainder"),
    (0x9F32, "Issuer Public Key Exponent"),
    (0x9F33, "Terminal Capabilities"),
    (0x9F34, "CVM Results"),
    (0x9F35, "Terminal Type"),
    (0x9F36, "ATC"),
    (0x9F37, "Unpredictable Number"),
    (PDOL, "PDOL"),
    (0x9F39, "POS Entry Mode"),
    (0x9F3B, "Application Reference Currency"),
    (0x9F40, "Additional Terminal Capabilities"),
    (0x9F41, "Transaction Sequence Counter"),
    (0x9F42, "Application Currency Code"),
    (0x9F43, "Application Reference Currency Exponent"),
    (0x9F44, "Application Currency Exponent"),
    (0x9F45, "Data Authentication Code"),
    (0x9F46, "ICC Public Key Certificate"),
    (0x9F47, "ICC Public Key Exponent"),
    (0x9F48, "ICC Public Key Remainder"),
    (0x9F49, "DDOL"),
    (0x9F4A, "SDA Tag List"),
    (0x9F4B, "Signed Dynamic Application Data"),
    (0x9F4C, "ICC Dynamic Number"),
    (0x9F4D, "Log Entry"),
    (0xBF0C, "FCI Issuer Discretionary Data"),
];

/// The tags of Visa's kernel, and of the others that ask for a TTQ.
const WITH_TTQ: &[(u32, &str)] = &[(TTQ, "TTQ"), (CTQ, "CTQ")];

const OF_MASTERCARD: &[(u32, &str)] = &[
    (0x9F62, "Track 1 Bit Map for CVC3"),
    (0x9F63, "Track 1 Bit Map for UN and ATC"),
    (0x9F64, "Track 1 Number of ATC Digits"),
    (0x9F65, "Track 2 Bit Map for CVC3"),
    (0x9F67, "Track 2 Number of ATC Digits"),
    (0x9F6B, "Track 2 Data"),
    (0x9F6C, "Mag-stripe Application Version Number"),
    (0x9F7C, "Merchant Custom Data"),
];

/// The tags that the selected application's kernel adds. Kernels reuse each other's numbers.
fn of_kernel(context: &Context) -> &'static [(u32, &'static str)] {
    let asks_for_ttq = || {
        let pdol = context.objects.get(&PDOL).and_then(|list| dol::entries(list));
        pdol.is_some_and(|entries| entries.contains(&(b"\x9F\x66", 4)))
    };
    if context.aid.starts_with(MASTERCARD) {
        OF_MASTERCARD
    } else if context.aid.starts_with(VISA) || asks_for_ttq() {
        WITH_TTQ
    } else {
        &[]
    }
}

pub fn name(tag: u32, context: &Context) -> Option<&'static str> {
    name_of(COMMON, tag).or_else(|| name_of(of_kernel(context), tag))
}

pub fn entry(object: Object, context: &Context) -> Entry {
    let (tag, value) = (object.number(), object.value);
    let meaning = match (tag, value) {
        (0x82, [_, _]) => Some(bits::set(bits::AIP, value)),
        (0x94, _) => bits::file_locator(value),
        (0x95, [_, _, _, _, _]) => Some(bits::set(bits::TVR, value)),
        (TTQ, [_, _, _, _]) if of_kernel(context) == WITH_TTQ => Some(bits::set(bits::TTQ, value)),
        (CTQ, [_, _]) if of_kernel(context) == WITH_TTQ => Some(bits::set(bits::CTQ, value)),
        (CID, &[cid]) => bits::cryptogram(cid).map(|(name, _)| name.into()),
        (0x9F36, &[high, low]) => Some(u16::from_be_bytes([high, low]).into()),
        (PDOL | CDOL1 | CDOL2, _) => dol::entries(value).map(|entries| {
            let word =
                |tag| name(Object { tag, value }.number(), context).map_or_else(|| hex(tag), str::to_owned);
            entries.into_iter().map(|(tag, _)| word(tag)).collect()
        }),
        _ => None,
    };
    Entry { name: name(tag, context), meaning, is_personal: PERSONAL.contains(&tag) }
}
