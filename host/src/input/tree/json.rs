//! The events of JSON and JSON Lines.

use json_event_parser::{JsonEvent, LowLevelJsonParser};
use memchr::{memchr_iter, memchr2};

use super::event::{Buffer, Event, Events};
use crate::input::records::row::{LARGEST_EXACT, Value};
use crate::input::sniff::{Framing, is_remark};
use crate::input::source::Bytes;
use crate::input::{Fault, MAX_LINE_BYTES, Problem};

/// What may stand between whole values: white space, commas, record separators, padding and a byte-order mark.
const BETWEEN: &[u8] = b" \t\r\n,\x1e\x1a\0\xff\xef\xbb\xbf";
/// JSON has no such numbers, but Python and `printf` write them.
const NOT_FINITE: [&str; 6] = ["nan", "-nan", "inf", "-inf", "infinity", "-infinity"];

pub struct Json {
    buffer: Buffer,
    parser: LowLevelJsonParser,
    framing: Framing,
    /// In JSON Lines, the unread bytes of this line.
    rest_of_line: usize,
    depth: usize,
    line: u64,
}

impl Json {
    pub fn new(bytes: Bytes, framing: Framing) -> Self {
        Self {
            buffer: Buffer::new(bytes),
            parser: LowLevelJsonParser::new(),
            framing,
            rest_of_line: 0,
            depth: 0,
            line: 1,
        }
    }

    /// Passes over a line, and returns false if there is none.
    pub fn skip_line(&mut self) -> Result<bool, Problem> {
        let length = self.await_line()?;
        let found = !self.buffer.unread().is_empty();
        self.consume(length);
        self.await_byte()?;
        self.consume(usize::from(self.buffer.unread().starts_with(b"\r")));
        self.await_byte()?;
        self.consume(usize::from(self.buffer.unread().starts_with(b"\n")));
        Ok(found)
    }

    fn consume(&mut self, count: usize) {
        self.line += memchr_iter(b'\n', &self.buffer.unread()[..count]).count() as u64;
        self.rest_of_line = self.rest_of_line.saturating_sub(count);
        self.buffer.consume(count);
    }

    fn refill(&mut self) -> Result<(), Problem> {
        match self.framing {
            _ if !self.buffer.is_full() => self.buffer.refill(),
            Framing::Lines => Err(Problem::LineTooLong(self.line)),
            Framing::Document => Err(Self::damaged(format!(
                "a value on line {} is longer than the limit of {MAX_LINE_BYTES} bytes",
                self.line
            ))),
        }
    }

    fn await_byte(&mut self) -> Result<Option<u8>, Problem> {
        if self.buffer.unread().is_empty() && !self.buffer.ended {
            self.refill()?;
        }
        Ok(self.buffer.unread().first().copied())
    }

    /// The length of the rest of the line, once all of it has come.
    fn await_line(&mut self) -> Result<usize, Problem> {
        loop {
            match memchr2(b'\n', b'\r', self.buffer.unread()) {
                None if !self.buffer.ended => self.refill()?,
                end => return Ok(end.unwrap_or(self.buffer.unread().len())),
            }
        }
    }

    /// Moves to the start of the next whole value, and returns its first byte.
    fn start_value(&mut self) -> Result<Option<u8>, Problem> {
        while self
            .await_byte()?
            .is_some_and(|byte| BETWEEN.contains(&byte))
        {
            self.consume(1);
        }
        if self.framing == Framing::Lines && self.rest_of_line == 0 {
            self.rest_of_line = self.await_line()?;
        }
        self.parser = LowLevelJsonParser::new();
        self.await_byte()
    }

    fn lose_line(&mut self, fault: Fault) -> Event {
        self.consume(self.rest_of_line);
        self.depth = 0;
        Event::Lost(fault)
    }

    /// Passes over a line that starts no value.
    fn other_line(&mut self) -> Result<Event, Problem> {
        self.rest_of_line = self.await_line()?;
        let line = self.buffer.unread()[..self.rest_of_line].trim_ascii();
        let fault = match self.framing {
            _ if is_remark(line) => Fault::Comment,
            Framing::Lines if line.ends_with(b"}") => Fault::Cut,
            Framing::Lines => Fault::Text,
            Framing::Document => {
                return Err(Self::damaged(format!(
                    "line {} has text after the end of the document; \
                     if a table starts there, pass over the lines before it with --skip",
                    self.line
                )));
            }
        };
        Ok(self.lose_line(fault))
    }

    /// The next event or syntax error, or none if more bytes are needed.
    fn parse(&mut self) -> Option<Result<Event, String>> {
        let (text, is_all) = match self.framing {
            Framing::Lines => (&self.buffer.unread()[..self.rest_of_line], true),
            Framing::Document => (self.buffer.unread(), self.buffer.ended),
        };
        let start = text
            .iter()
            .take_while(|byte| b" \t\r\n:,".contains(byte))
            .count();
        let end = start
            + text[start..]
                .iter()
                .take_while(|&&byte| byte.is_ascii_alphabetic() || byte == b'-')
                .count();
        if end == text.len() && !is_all {
            return None;
        }
        let is_null = NOT_FINITE
            .iter()
            .any(|word| word.as_bytes().eq_ignore_ascii_case(&text[start..end]));
        let respelt = is_null.then(|| [&text[..start], b"null "].concat());
        let parsed = self
            .parser
            .parse_next(respelt.as_deref().unwrap_or(text), is_all);
        let event = parsed.event.map(|event| {
            event
                .map(translate)
                .map_err(|error| error.message().to_owned())
        });
        self.consume(if is_null { end } else { parsed.consumed_bytes });
        event.or_else(|| is_all.then(|| Err("it ends too soon".into())))
    }
}

fn translate(event: JsonEvent) -> Event {
    match event {
        JsonEvent::StartArray => Event::List,
        JsonEvent::StartObject => Event::Map,
        JsonEvent::EndArray | JsonEvent::EndObject => Event::End,
        JsonEvent::Null => Event::Value(Value::Empty),
        JsonEvent::Boolean(truth) => Event::Value(Value::truth(truth)),
        JsonEvent::String(text) | JsonEvent::ObjectKey(text) => {
            Event::Value(Value::Text(text.into()))
        }
        JsonEvent::Number(text) => Event::Value(match fast_float2::parse::<f64, _>(&*text) {
            Ok(number) if number.abs() < LARGEST_EXACT => Value::Number(number),
            Ok(number) if number.is_finite() => Value::Spelt(number, text.into()),
            _ => Value::Text(text.into()),
        }),
    }
}

impl Events for Json {
    const FORMAT: &'static str = "JSON";

    fn next(&mut self) -> Result<Option<Event>, Problem> {
        if self.depth == 0 {
            match self.start_value()? {
                None => return Ok(None),
                Some(b'{' | b'[') => {}
                Some(_) => return self.other_line().map(Some),
            }
        }
        let parsed = loop {
            match self.parse() {
                Some(parsed) => break parsed,
                None => self.refill()?,
            }
        };
        match parsed {
            Ok(Event::List | Event::Map) => self.depth += 1,
            Ok(Event::End) => self.depth -= 1,
            _ => {}
        }
        match parsed {
            Ok(event) => Ok(Some(event)),
            Err(_) if self.framing == Framing::Lines => Ok(Some(self.lose_line(Fault::Garbled))),
            // The parser was sent for more bytes, and there were none.
            Err(_) if self.buffer.ended => {
                self.consume(self.buffer.unread().len());
                self.depth = 0;
                Ok(Some(Event::Cut))
            }
            Err(cause) => Err(Self::damaged(format!("line {}: {cause:.200}", self.line))),
        }
    }

    fn line(&self) -> Option<u64> {
        Some(self.line)
    }
}
