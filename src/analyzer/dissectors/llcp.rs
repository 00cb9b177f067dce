//! LLCP as a host's stack captures it, with no frame around it.

use super::dissector::{Dissection, Dissector, FrameView, read};
use crate::Layer;
use crate::analyzer::turn::Content;

#[derive(Default)]
pub struct HostLlcp;

impl Dissector for HostLlcp {
    fn frame(&mut self, view: &FrameView) -> Option<Dissection> {
        (view.heard.layer == Layer::Llcp).then(|| read(&view.heard.frame.data, Content::Llcp))?
    }
}
