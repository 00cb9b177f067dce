//! The viewer: a page that shows captures and live traffic, served to a browser on this machine.
//!
//! ```no_run
//! use nfcscope::Decoder;
//! use nfcscope::view::Viewer;
//!
//! let viewer = Viewer::bind(0)?;
//! println!("{}", viewer.address());
//! let feed = viewer.add("door.wav")?;
//! feed.show_samples("door.wav".as_ref(), Default::default());
//! let mut decoder = Decoder::builder().findings(true).open("door.wav")?;
//! while let Some(groups) = decoder.next_batch() {
//!     feed.push(&groups, &decoder);
//! }
//! feed.finish(&decoder.finish());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod capture;
mod diff;
mod guard;
mod live;
mod ring;
mod routes;
mod rows;
mod samples;
mod signal;

use std::io;
use std::net::{Ipv4Addr, TcpListener};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;

pub use capture::Feed;
use guard::Guard;
use routes::Site;

/// Serves the page until it is dropped.
///
/// It listens on the loopback interface alone, and answers only requests that have the random token in its
/// [address](Self::address). No request can hold a [`Feed`] up.
pub struct Viewer {
    server: Arc<tiny_http::Server>,
    site: Arc<Site>,
}

impl Viewer {
    /// Listens on `port`, or if that is 0 on any that is free.
    pub fn bind(port: u16) -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))?;
        // Connections inherit this. Without it the end of an answer waits up to 40 ms for an acknowledgement.
        socket2::SockRef::from(&listener).set_tcp_nodelay(true)?;
        let site = Arc::new(Site::new(Guard::new(listener.local_addr()?.port())?));
        let server = Arc::new(tiny_http::Server::from_listener(listener, None).map_err(io::Error::other)?);
        let (requests, shared) = (server.clone(), site.clone());
        thread::spawn(move || {
            for request in requests.incoming_requests() {
                // A browser that is slow to read holds up only its own request.
                let site = shared.clone();
                drop(thread::Builder::new().spawn(move || site.answer(request)));
            }
        });
        Ok(Self { server, site })
    }

    /// What to open in a browser. Whoever has it can see all that the viewer does.
    pub fn address(&self) -> String {
        self.site.guard.address()
    }

    /// Adds a capture of this name, whose rows are kept in a temporary file.
    pub fn add(&self, title: &str) -> io::Result<Feed> {
        let feed = Feed::new(title)?;
        lock(&self.site.captures).push(feed.0.clone());
        Ok(feed)
    }
}

impl Drop for Viewer {
    fn drop(&mut self) {
        self.server.unblock();
    }
}

/// Each change under these locks leaves a usable state, so one thread's panic need not end the others.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
