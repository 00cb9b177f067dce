//! The HTML report, driven in headless Chromium.

use std::fmt::Write;

use serde_json::{Value, json};

use crate::air::{SELECT, recorded, tag_holding, text_record};
use crate::session::{Folder, Run};

/// Opens `a.html`, runs `steps` after the page's own script, and gives what they return.
fn drive(folder: &Folder, steps: &str) -> Value {
    let script = format!(
        r#"<script>
        const text = (id) => document.getElementById(id).textContent;
        const type = (words) => Object.assign($("search"), {{ value: words }}).dispatchEvent(new Event("input"));
        const inked = (id) => new Set(new Uint32Array($(id).getContext("2d").getImageData(0, 0, $(id).width, $(id).height).data.buffer)).size > 8;
        const result = JSON.stringify((() => {{ {steps} }})());
        document.documentElement.textContent = "RESULT" + [...new TextEncoder().encode(result)].map((byte) => byte.toString(16).padStart(2, "0")).join("");
        </script>"#
    );
    folder.write("driven.html", [folder.read("a.html"), script.into_bytes()].concat());
    let options = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
        --disable-component-update --disable-sync --window-size=1280,800 --user-data-dir=profile --dump-dom";
    let mut chromium = folder.program("timeout");
    chromium.args(["120", "chromium"]).args(options.split_whitespace());
    // Chromium will not start its sandbox as root, which is who a container runs as.
    if folder.program("id").arg("-u").output().unwrap().stdout == b"0\n" {
        chromium.arg("--no-sandbox");
    }
    let run = Run::from(chromium.arg(folder.path("driven.html")).output().unwrap());
    let result = run.stdout.split_once(">RESULT").and_then(|(_, rest)| rest.split('<').next());
    serde_json::from_slice(
        &hex::decode(result.unwrap_or_else(|| panic!("the script failed: {}", run.stderr))).unwrap(),
    )
    .unwrap()
}

#[test]
#[ignore = "needs Chromium; .ci/run runs it"]
fn a_frame_can_be_found_chosen_and_zoomed() {
    let folder = recorded(&format!("{SELECT} A:E08F"));
    folder.ok("decode a.wav -o a.html");
    let seen = drive(
        &folder,
        r#"type("93 70");
        const found = text("count");
        $("rows").firstChild.click();
        const selection = [text("name"), text("sections").includes("01020304"), text("sections").includes("11001001")];
        type("");
        $("problems").click();
        $("rows").firstChild.click();
        const span = timeline.to - timeline.from;
        $("timeline").dispatchEvent(new WheelEvent("wheel", { deltaY: -400, clientX: 600 }));
        const zoomed = timeline.to - timeline.from < span / 2;
        return [found, selection, text("name"), text("sections").includes("reserved-bits"), zoomed, inked("timeline"), inked("waveform")];"#,
    );
    assert_eq!(
        seen,
        json!([
            "1 of 7 frames · findings: 0",
            ["SEL_REQ (SELECT)", true, true],
            "RATS",
            true,
            true,
            true,
            true
        ])
    );
}

#[test]
#[ignore = "needs Chromium; .ci/run runs it"]
fn msip_frames_are_drawn_too() {
    let folder = Folder::new();
    folder.ok("synth RESET_ID MSIP:listener:FE3123 --rate 25M -o a.wav");
    folder.ok("decode a.wav --tech msip -o a.html");
    let steps = r#"type("RESET_ID"); $("rows").firstChild.click(); return [text("name"), inked("timeline"), inked("waveform")];"#;
    assert_eq!(drive(&folder, steps), json!(["RESET_ID", true, true]));
}

#[test]
#[ignore = "needs Chromium; .ci/run runs it"]
fn markup_in_a_tag_is_shown_as_text() {
    let markup = "</script><img src=x onerror=document.title='x'>";
    let folder = recorded(&tag_holding(&text_record(markup)));
    folder.ok("decode a.wav -o a.html");
    let seen = drive(
        &folder,
        r#"type("onerror"); $("rows").firstChild.click(); return [document.images.length, text("sections")];"#,
    );
    assert!(seen[0] == 0 && seen[1].as_str().unwrap().contains(markup), "{seen}");
}

#[test]
#[ignore = "needs Chromium; .ci/run runs it"]
fn fifty_thousand_frames_need_only_a_screenful_of_rows() {
    let (folder, mut lines) = (Folder::new(), String::new());
    for (index, data) in ["26"; 49_999].into_iter().chain(["52"]).enumerate() {
        let frame =
            json!({"start_s": index as f64 / 1e3, "tech": "A", "from": "poller", "kbps": 106, "data": data});
        writeln!(lines, "{frame}").unwrap();
    }
    folder.write("a.jsonl", lines);
    folder.ok("decode a.jsonl -o a.html");
    let seen = drive(
        &folder,
        r#"const whole = [text("count"), $("rows").children.length < 100];
        $("scroller").scrollTop = 1e9;
        $("scroller").dispatchEvent(new Event("scroll"));
        const last = $("rows").lastChild.textContent.includes("ALL_REQ");
        type("wupa");
        return [whole, last, text("count")];"#,
    );
    assert_eq!(
        seen,
        json!([["50000 of 50000 frames · findings: 0", true], true, "1 of 50000 frames · findings: 0"])
    );
}
