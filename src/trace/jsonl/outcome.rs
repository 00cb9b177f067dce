//! What a poller finds and reads, as JSON.

use serde_json::{Value, json};

use crate::activity::{Device, Outcome};

/// An outcome's lines of jsonl: one for each device that was found, or one for what was read. A failure has none.
pub fn outcome_objects(outcome: &Outcome) -> Vec<Value> {
    let of = |device: &Device, mut object: Value| {
        object["id"] = hex::encode_upper(&device.identifier).into();
        object
    };
    let card = |device: &Device| {
        let Device { tech, active, protocol, .. } = *device;
        of(
            device,
            json!({"type": "card", "tech": tech.to_string(), "active": active, "protocol": protocol.to_string()}),
        )
    };
    match outcome {
        Outcome::Discovered { devices, .. } => devices.iter().map(card).collect(),
        Outcome::Accessed { device, received, .. } => {
            vec![of(device, json!({"type": "direct", "received": hex::encode_upper(received)}))]
        }
        Outcome::Answered { device, sent, received } => {
            let [sent, received] = [sent, received].map(hex::encode_upper);
            vec![of(device, json!({"type": "exchange", "sent": sent, "received": received}))]
        }
        Outcome::Ndef { device, data, meaning } => {
            let (data, fields) =
                (data.as_ref().map(hex::encode_upper), meaning.as_ref().map(|meaning| &meaning.fields));
            vec![of(device, json!({"type": "ndef", "data": data, "fields": fields}))]
        }
        Outcome::ModeRefused | Outcome::NotFound(_) | Outcome::Failed(..) => Vec::new(),
    }
}
