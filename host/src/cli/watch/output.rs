//! Writing events as they happen.

use std::io::{self, IsTerminal, Write};

use momix::Error;
use momix::input::printable;
use momix::states::Event;
use serde::Serialize;

#[derive(Serialize)]
struct Line<'a> {
    #[serde(flatten)]
    event: &'a Event,
    #[serde(skip_serializing_if = "Option::is_none")]
    device: Option<&'a str>,
}

pub struct Output {
    is_json: bool,
}

impl Output {
    pub fn new(wants_json: bool) -> Self {
        Self {
            is_json: wants_json || !io::stdout().is_terminal(),
        }
    }

    pub fn write(&self, event: &Event, device: Option<&str>) -> Result<(), Error> {
        let line = match device {
            _ if self.is_json => {
                serde_json::to_string(&Line { event, device }).map_err(io::Error::from)?
            }
            Some(device) => printable(&format!("{device}: {event}")),
            None => printable(&event.to_string()),
        };
        let mut out = io::stdout().lock();
        // Other commands end quietly when their reader leaves. Here alarms would go unheard.
        writeln!(out, "{line}")
            .and_then(|()| out.flush())
            .map_err(|cause| {
                Error::Invalid(format!(
                    "watching stopped at row {}, as its event could not be written: {cause}",
                    event.row
                ))
            })
    }
}
