//! How a command ends when it cannot finish.

use std::fmt::Display;
use std::io;
use std::process::ExitCode;

use nfcscope::capture::CaptureError;
use nfcscope::pipeline::SynthesisError;
use nfcscope::radio::RadioError;
use nfcscope::{DecodeError, activity};

use super::hints::Hinted;

#[derive(Debug)]
pub enum Failure {
    /// The command line is wrong or incomplete: exit status 2.
    Usage(String),
    /// The work failed: exit status 1.
    Failed(String),
    /// The work was done and found violations or differences: exit status 3.
    Violations,
    /// Whoever reads our output has seen enough, which is no error.
    PipeClosed,
    /// It has been reported already, and ends the program with this status.
    Announced(ExitCode),
}

impl Failure {
    /// A failure to read or write the file called `name`.
    pub fn of_file(name: impl Display, error: impl Into<CaptureError>) -> Self {
        match error.into() {
            CaptureError::Io(error) if error.kind() == io::ErrorKind::BrokenPipe => Self::PipeClosed,
            error @ (CaptureError::UnknownFormat
            | CaptureError::MissingRate
            | CaptureError::RawEnvelope
            | CaptureError::ReadOnly(_)) => Self::Usage(format!("{name}: {}", error.hinted())),
            error => Self::Failed(format!("{name}: {}", error.hinted())),
        }
    }

    /// A failure to decode or to record. `name` is that of the file, if one is to blame.
    pub fn of_decoding(name: impl Display, error: DecodeError) -> Self {
        match error {
            DecodeError::Capture(error) | DecodeError::Recording(error) => Self::of_file(name, error),
            DecodeError::Radio(error) => error.into(),
            DecodeError::MixedBands | DecodeError::RateTooLow(_) => Self::Usage(error.to_string()),
            DecodeError::RecordingFormat => Self::Usage(format!("{name}: {error}")),
            DecodeError::NeedsSigmf => Self::Usage(format!(
                "{name}: only SigMF keeps the true times that --activity-only needs; end the name in .sigmf-meta"
            )),
            error => Self::Failed(format!("{name}: {}", error.hinted())),
        }
    }

    /// Reports it now, when there is other work to go on with.
    pub fn announce(self) -> Self {
        Self::Announced(self.report())
    }

    pub fn report(self) -> ExitCode {
        let (message, status) = match self {
            Self::Usage(message) => (message, 2),
            Self::Failed(message) => (message, 1),
            Self::Violations => return ExitCode::from(3),
            Self::PipeClosed => return ExitCode::SUCCESS,
            Self::Announced(status) => return status,
        };
        super::console::say(&format!("error: {message}"));
        ExitCode::from(status)
    }
}

impl From<RadioError> for Failure {
    fn from(error: RadioError) -> Self {
        match error {
            RadioError::RateTooLow(error) => error.into(),
            RadioError::ActiveMode => Self::Usage(error.hinted()),
            RadioError::NotNfc => {
                Self::Usage("poll is for NFC only; for MSIP-1 use transmit and sniff, or simulate".into())
            }
            error => Self::Failed(error.hinted()),
        }
    }
}

impl From<activity::Error> for Failure {
    fn from(error: activity::Error) -> Self {
        match error {
            activity::Error::Unusable(message) => Self::Usage(message),
            activity::Error::Medium(error) => error
                .downcast::<RadioError>()
                .map_or_else(|other| Self::Failed(other.to_string()), |radio| (*radio).into()),
            error => Self::Failed(error.hinted()),
        }
    }
}

impl From<nfcscope::RateTooLow> for Failure {
    fn from(error: nfcscope::RateTooLow) -> Self {
        Self::Usage(error.to_string())
    }
}

impl From<SynthesisError> for Failure {
    fn from(error: SynthesisError) -> Self {
        Self::Usage(match error {
            SynthesisError::Offset(rate) => {
                format!("--offset is outside the band of {rate}; keep it below half of --rate")
            }
            error => error.to_string(),
        })
    }
}
