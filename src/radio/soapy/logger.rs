//! Catches what drivers log. Some report a failed setting in no other way.

use std::sync::{Mutex, OnceLock, PoisonError};

use log::{Level, LevelFilter, Log, Metadata, Record};

struct Logger {
    warn: fn(&str),
    last_error: Mutex<Option<String>>,
}

static LOGGER: OnceLock<Logger> = OnceLock::new();

/// Sends warnings to `warn`, and drops the drivers' chatter. Only the first call counts.
pub fn install(warn: fn(&str)) {
    if log::set_logger(LOGGER.get_or_init(|| Logger { warn, last_error: Mutex::new(None) })).is_ok() {
        log::set_max_level(LevelFilter::Warn);
        soapysdr::configure_logging();
    }
}

/// The last error logged since the previous call.
pub fn take_error() -> Option<String> {
    LOGGER.get()?.last_error.lock().unwrap_or_else(PoisonError::into_inner).take()
}

impl Log for Logger {
    fn enabled(&self, _: &Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &Record<'_>) {
        let message = record.args().to_string().trim().to_owned();
        (self.warn)(&format!("the driver says: {message}"));
        if record.level() == Level::Error {
            *self.last_error.lock().unwrap_or_else(PoisonError::into_inner) = Some(message);
        }
    }

    fn flush(&self) {}
}
