//! Catches what drivers log. Some report a failed setting in no other way.

use std::sync::{Mutex, MutexGuard, Once, PoisonError};

use log::{Level, LevelFilter, Log, Metadata, Record};

type Warn = Box<dyn Fn(&str) + Send>;

struct Logger {
    warn: Mutex<Option<Warn>>,
    last_error: Mutex<Option<String>>,
}

static LOGGER: Logger = Logger { warn: Mutex::new(None), last_error: Mutex::new(None) };

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Sends the drivers' messages to the `log` crate, and takes them from there unless the program has its own logger.
pub fn install() {
    static INSTALLED: Once = Once::new();
    INSTALLED.call_once(|| {
        if log::set_logger(&LOGGER).is_ok() {
            log::set_max_level(LevelFilter::Warn);
        }
        soapysdr::configure_logging();
    });
}

pub fn on_warning(warn: Warn) {
    *lock(&LOGGER.warn) = Some(warn);
}

/// The last error logged since the previous call.
pub fn take_error() -> Option<String> {
    lock(&LOGGER.last_error).take()
}

impl Log for Logger {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        // What the rest of a program logs is not a driver's failure.
        metadata.target().starts_with("soapysdr")
    }

    fn log(&self, record: &Record<'_>) {
        if !self.enabled(record.metadata()) {
            return;
        }
        let message = record.args().to_string().trim().to_owned();
        lock(&self.warn).iter().for_each(|warn| warn(&message));
        if record.level() == Level::Error {
            *lock(&self.last_error) = Some(message);
        }
    }

    fn flush(&self) {}
}
