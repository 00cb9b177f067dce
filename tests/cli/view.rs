//! The viewer's server. tests/viewer has the tests of its page.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Child;

use nfcscope::capture::{Description, Format, Writer};
use nfcscope::{Complex32, Skip};
use serde_json::Value;

use crate::session::Folder;
use crate::table::recorded;

struct Server {
    child: Child,
    host: String,
    token: String,
}

impl Server {
    fn start(folder: &Folder, arguments: &str) -> Self {
        let (mut child, mut line) =
            (folder.command(&format!("view {arguments} --no-open")).spawn().unwrap(), String::new());
        BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        let ["http:", "", host, token, "\n"] = line.split('/').collect::<Vec<_>>()[..] else {
            panic!("{line:?}")
        };
        Self { host: host.to_owned(), token: token.to_owned(), child }
    }

    /// The status and the body of the answer to a request with this first line and these headers.
    fn send(&self, request: &str, headers: &str) -> (u16, Vec<u8>) {
        let (mut stream, mut answer) = (TcpStream::connect(&self.host).unwrap(), Vec::new());
        write!(stream, "{request} HTTP/1.0\r\n{headers}\r\n").unwrap();
        stream.read_to_end(&mut answer).unwrap();
        let body = answer.windows(4).position(|end| end == b"\r\n\r\n").unwrap() + 4;
        (String::from_utf8_lossy(&answer[9..12]).parse().unwrap(), answer.split_off(body))
    }

    fn get(&self, page: &str) -> (u16, Vec<u8>) {
        self.send(&format!("GET /{}/{page}", self.token), &format!("Host: {}\r\n", self.host))
    }

    fn json(&self, page: &str) -> Value {
        serde_json::from_slice(&self.get(page).1).unwrap()
    }

    fn wait_for_samples(&self) {
        let is_ready = |state: Value| state[0]["done"] == true && !state[0]["samples"].is_null();
        let pause = || std::thread::sleep(std::time::Duration::from_millis(20));
        assert!((0..3000).inspect(|_| pause()).any(|_| is_ready(self.json("state"))));
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
    }
}

#[test]
fn it_listens_on_loopback_with_a_new_token_each_time() {
    let folder = recorded("REQA");
    let [one, other] = [(); 2].map(|()| Server::start(&folder, "a.wav"));
    assert!(one.host.starts_with("127.0.0.1:") && one.token.len() == 32 && one.token != other.token);
    assert_eq!(one.get("").0, 200);
    folder.refuses(&format!("view a.wav --no-open --port {}", &one.host[10..]), 1, &["--port"]);
    folder.refuses("view missing.wav --no-open", 1, &["missing.wav"]);
}

#[test]
fn a_request_without_the_token_is_refused() {
    let folder = recorded("REQA");
    let server = Server::start(&folder, "a.wav");
    let (token, host) = (&server.token, format!("Host: {}\r\n", server.host));
    for path in [
        "/",
        "/state",
        "//state",
        &format!("/{}/state", &token[1..]),
        &format!("/{token}0/state"),
        &format!("/{}/", "0".repeat(32)),
    ] {
        assert_eq!(server.send(&format!("GET {path}"), &host).0, 403, "{path}");
    }
}

#[test]
fn a_foreign_host_or_origin_is_refused_even_with_the_token() {
    let folder = recorded("REQA");
    let server = Server::start(&folder, "a.wav");
    let (host, port) = (&server.host, &server.host[10..]);
    let status = |method, headers: &str| server.send(&format!("{method} /{}/state", server.token), headers).0;
    assert_eq!(status("GET", &format!("Host: localhost:{port}\r\nOrigin: http://localhost:{port}\r\n")), 200);
    let origins =
        ["http://other.invalid", "null", "http://127.0.0.1:1", &format!("http://{host}.other.invalid")];
    let foreign = origins.map(|origin| format!("Host: {host}\r\nOrigin: {origin}\r\n"));
    for headers in foreign.into_iter().chain([String::new(), format!("Host: other.invalid:{port}\r\n")]) {
        assert_eq!([status("GET", &headers), status("POST", &headers)], [403; 2], "{headers}");
    }
}

#[test]
fn no_request_names_a_file_or_ends_the_server() {
    let folder = recorded("REQA");
    let server = Server::start(&folder, "a.wav");
    server.wait_for_samples();
    for page in [
        "a.wav",
        "../a.wav",
        "save?capture=0",
        "rows?capture=a.wav&runs=0-1",
        "rows?capture=1&runs=0-1",
        "rows?capture=0&runs=x",
    ] {
        assert!(matches!(server.get(page).0, 400 | 404), "{page}");
    }
    for times in ["from=NaN&to=NaN", "from=-1e300&to=inf", "from=1&to=0", "from=1e300&to=1e301"] {
        for page in
            [format!("signal?capture=0&{times}&points=99999999999"), format!("samples.wav?capture=0&{times}")]
        {
            assert!(matches!(server.get(&page).0, 200 | 400), "{page}");
        }
    }
    assert_eq!(server.json(&format!("rows?capture=0&runs=2-1,1-2,9-{}", usize::MAX))[0]["name"], "SENS_REQ");
}

#[test]
fn samples_keep_their_times_across_gaps_and_the_carrier_stands_still() {
    let folder = Folder::new();
    let description = Description::new("1M".parse().unwrap());
    let mut writer = Writer::create(&folder.path("a.sigmf-meta"), Format::Sigmf, &description).unwrap();
    let tone = |index: u32| {
        Complex32::from_polar(
            0.25 + 0.25 * (index / 30_000) as f32,
            (0.7 * f64::from(index) % std::f64::consts::TAU) as f32,
        )
    };
    for start in [0, 30_000] {
        writer.skip(Skip::Idle(u64::from(start) / 3)).unwrap();
        writer.write(&(start..start + 20_000).map(tone).collect::<Vec<_>>()).unwrap();
    }
    let server = Server::start(&folder, "a.sigmf-meta");
    server.wait_for_samples();
    let signal = server.json("signal?capture=0&from=0&to=0.05&points=5");
    let levels = signal["amplitude"]
        .as_array()
        .unwrap()
        .iter()
        .map(|point| point[1].as_f64().map(|level| (100.0 * level).round()));
    assert_eq!(levels.collect::<Vec<_>>(), [Some(25.0), Some(25.0), None, Some(50.0), Some(50.0)]);
    let phases = signal["phase"].as_array().unwrap().iter().filter_map(Value::as_array).flatten();
    assert_eq!(phases.filter(|degrees| degrees.as_f64().unwrap().abs() < 1.0).count(), 8, "{signal}");
}

#[test]
fn samples_in_text_are_exported_too() {
    let folder = Folder::new();
    folder.ok("synth REQA A:listener:4400 --rate 4M --envelope -o a.wav");
    let levels = hound::WavReader::open(folder.path("a.wav")).unwrap().into_samples::<i16>();
    folder.write(
        "a.csv",
        levels
            .enumerate()
            .map(|(index, level)| format!("{:e},{}\n", index as f64 / 4e6, level.unwrap()))
            .collect::<String>(),
    );
    let server = Server::start(&folder, "a.csv");
    server.wait_for_samples();
    folder.write("b.wav", server.get("samples.wav?capture=0&from=0.003&to=1").1);
    assert_eq!(folder.frames("b.wav"), ["A poller 106 26 ok", "A listener 106 4400 ok"]);
}
