//! The events of CBOR.

use minicbor::Decoder;
use minicbor::data::Type;
use minicbor::decode::Error;

use super::event::{Buffer, Event, Events};
use crate::input::records::row::{LARGEST_EXACT, Value};
use crate::input::source::Bytes;
use crate::input::{MAX_LINE_BYTES, Problem};

pub struct Cbor {
    buffer: Buffer,
    /// The items still to come in each open list or map; none where a mark will end it.
    open: Vec<Option<u64>>,
}

enum Item {
    Value(Value),
    Start(Event, Option<u64>),
    Break,
    Tag,
}

impl Cbor {
    pub fn new(bytes: Bytes) -> Self {
        Self {
            buffer: Buffer::new(bytes),
            open: Vec::new(),
        }
    }

    /// None if the input ends first.
    fn next_item(&mut self) -> Result<Option<Item>, Problem> {
        loop {
            let mut decoder = Decoder::new(self.buffer.unread());
            match item(&mut decoder) {
                Ok(item) => {
                    self.buffer.consume(decoder.position());
                    return Ok(Some(item));
                }
                Err(error) if !error.is_end_of_input() => {
                    return Err(Self::damaged(error.to_string()));
                }
                Err(_) if self.buffer.ended => return Ok(None),
                Err(_) if self.buffer.is_full() => {
                    return Err(Self::damaged(format!(
                        "a value is longer than the limit of {MAX_LINE_BYTES} bytes"
                    )));
                }
                Err(_) => self.buffer.refill()?,
            }
        }
    }
}

fn item(decoder: &mut Decoder) -> Result<Item, Error> {
    let value = match decoder.datatype()? {
        Type::Array | Type::ArrayIndef => return Ok(Item::Start(Event::List, decoder.array()?)),
        Type::Map | Type::MapIndef => {
            return Ok(Item::Start(
                Event::Map,
                decoder.map()?.map(|pairs| pairs.saturating_mul(2)),
            ));
        }
        Type::Tag => return decoder.tag().map(|_| Item::Tag),
        Type::Break => {
            decoder.set_position(1);
            return Ok(Item::Break);
        }
        Type::F16 => {
            let &[_, high, low] = decoder
                .input()
                .first_chunk()
                .ok_or_else(Error::end_of_input)?;
            decoder.set_position(3);
            Value::Number(half(u16::from_be_bytes([high, low])))
        }
        Type::F32 | Type::F64 => Value::Number(decoder.f64()?),
        Type::Bool => Value::truth(decoder.bool()?),
        Type::String | Type::StringIndef => {
            Value::Text(decoder.str_iter()?.collect::<Result<String, _>>()?.into())
        }
        Type::Null | Type::Undefined | Type::Simple | Type::Bytes | Type::BytesIndef => {
            decoder.skip().map(|()| Value::Empty)?
        }
        _ => match i128::from(decoder.int()?) {
            whole if (whole as f64).abs() < LARGEST_EXACT => Value::Number(whole as f64),
            whole => Value::Text(whole.to_string().into()),
        },
    };
    Ok(Item::Value(value))
}

/// The value of an IEEE 754 half-precision number, or NaN if it is not finite.
fn half(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 0x1f), f64::from(bits & 0x3ff));
    let size = match exponent {
        0 => fraction * 2f64.powi(-24),
        0x1f => f64::NAN,
        _ => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 0 { size } else { -size }
}

impl Events for Cbor {
    const FORMAT: &'static str = "CBOR";

    fn next(&mut self) -> Result<Option<Event>, Problem> {
        if self.open.pop_if(|left| *left == Some(0)).is_some() {
            return Ok(Some(Event::End));
        }
        let (event, items) = loop {
            match self.next_item()? {
                Some(Item::Tag) => {}
                Some(Item::Value(value)) => break (Event::Value(value), None),
                Some(Item::Start(event, items)) => break (event, Some(items)),
                Some(Item::Break) if self.open.pop() == Some(None) => return Ok(Some(Event::End)),
                Some(Item::Break) => {
                    return Err(Self::damaged(
                        "an end mark stands where a value should".into(),
                    ));
                }
                None => {
                    return Ok((!std::mem::take(&mut self.open).is_empty()).then_some(Event::Cut));
                }
            }
        };
        if let Some(Some(left)) = self.open.last_mut() {
            *left -= 1;
        }
        self.open.extend(items);
        Ok(Some(event))
    }

    fn line(&self) -> Option<u64> {
        None
    }
}
