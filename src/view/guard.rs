//! Keeps other users and other sites out.

use std::io;

use tiny_http::Request;

pub struct Guard {
    port: u16,
    token: String,
}

impl Guard {
    pub fn new(port: u16) -> io::Result<Self> {
        let mut token = [0; 16];
        getrandom::fill(&mut token).map_err(|error| io::Error::other(error.to_string()))?;
        Ok(Self { port, token: hex::encode(token) })
    }

    pub fn address(&self) -> String {
        format!("http://127.0.0.1:{}/{}/", self.port, self.token)
    }

    /// What follows the token in the address of a request that may be answered.
    ///
    /// Another site's page sends its own Origin, or its own Host if it has pointed its name at this machine.
    pub fn admit<'a>(&self, request: &'a Request) -> Option<&'a str> {
        let values = |name: &'static str| {
            request
                .headers()
                .iter()
                .filter(move |header| header.field.equiv(name))
                .map(|header| header.value.as_str())
        };
        let is_ours = |host: &str| {
            ["127.0.0.1", "localhost"].iter().any(|name| host == format!("{name}:{}", self.port))
        };
        let is_local = values("Host").next().is_some()
            && values("Host").all(is_ours)
            && values("Origin").all(|origin| origin.strip_prefix("http://").is_some_and(is_ours));
        let (token, rest) = request.url().strip_prefix('/')?.split_once('/')?;
        // Every byte is compared, so that the time taken says nothing of how many are right.
        let unlike =
            token.bytes().zip(self.token.bytes()).fold(0, |unlike, (given, own)| unlike | given ^ own);
        (is_local && token.len() == self.token.len() && unlike == 0).then_some(rest)
    }
}
