//! The names of the rules.

use std::fmt;
use std::str::FromStr;

use serde::{Serialize, Serializer};

use crate::UnknownWord;

/// Declares each rule once, so that the enum, its names and its list cannot disagree.
macro_rules! rules {
    ($($(#[$doc:meta])* $rule:ident = $name:literal,)*) => {
        /// A kind of requirement that the analyzer checks. It prints, parses and serialises as its name.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Rule {
            $($(#[$doc])* $rule,)*
        }

        impl Rule {
            /// Every rule.
            pub const ALL: &[Self] = &[$(Self::$rule,)*];

            /// Its short, stable name, such as `frame-delay`.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$rule => $name,)*
                }
            }
        }
    };
}

rules! {
    /// The least delay between a command and its reply, or a reply and the next command.
    FrameDelay = "frame-delay",
    /// The least time from one SENS_REQ to the next.
    SenseGuardTime = "sense-guard-time",
    /// Enough carrier before a technology's first command.
    GuardTime = "guard-time",
    /// Enough time without a field for a reset.
    FieldOffTime = "field-off-time",
    /// NFC-A, B, F, then V.
    PollingOrder = "polling-order",
    /// No field is raised while another is on, or too soon after one.
    RfCollisionAvoidance = "rf-collision-avoidance",
    /// In Active mode, how soon a field falls after its frame.
    ActiveFieldOff = "active-field-off",
    /// In Active mode, how long both fields stay off.
    ActiveDelay = "active-delay",
    /// In Active mode, the carrier before a frame.
    ActiveGuardTime = "active-guard-time",
    /// A reply within FWT or RWT.
    WaitingTime = "waiting-time",
    /// No more bytes than were agreed, and a true LEN.
    FrameSize = "frame-size",
    /// The right block number or PNI.
    PacketNumber = "packet-number",
    /// A response with its request's DID.
    DeviceIdentifier = "device-identifier",
    /// PSL_REQ before any DEP_REQ.
    CommandOrder = "command-order",
    /// No reserved value in a command or a reply.
    ReservedBits = "reserved-bits",
    /// No answer from a listener that is asleep, released or already activated.
    ListenerState = "listener-state",
    /// The length of a pause.
    PauseWidth = "pause-width",
    /// The rise and fall times of the modulation.
    EdgeTime = "edge-time",
    /// The depth of the modulation.
    ModulationIndex = "modulation-index",
    /// How far an edge goes past its level.
    Overshoot = "overshoot",
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Rule {
    type Err = UnknownWord;

    fn from_str(word: &str) -> Result<Self, UnknownWord> {
        crate::frame::lookup(word, Self::ALL, "a rule; use a name such as frame-delay")
    }
}

impl Serialize for Rule {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}
