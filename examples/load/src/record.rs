//! Telling records from bad lines.

use crate::input::{Line, Place};
use serde_json::Value;
use std::sync::Arc;

/// A line that is a JSON object.
pub struct Record {
    pub place: Place,
    /// As it was written, so that no number is rounded.
    pub json: String,
    /// The name and the type of each of its fields.
    pub fields: Vec<(String, &'static str)>,
}

/// A line that is not.
pub struct Reject {
    pub place: Place,
    pub reason: String,
    pub text: String,
}

/// The record is shared, because two branches read it.
pub fn parse(Line { place, bytes, over }: Line) -> Result<Arc<Record>, Reject> {
    let reason = match (over, str::from_utf8(&bytes)) {
        (Some(limit), _) => format!("longer than {limit} bytes; see --max-line"),
        (None, Err(error)) => format!("not UTF-8 at byte {}", error.valid_up_to() + 1),
        (None, Ok(text)) => match serde_json::from_str(text) {
            Ok(Value::Object(object)) => {
                let fields =
                    object.into_iter().map(|(name, value)| (name, type_of(&value))).collect();
                return Ok(Arc::new(Record { place, json: text.trim_ascii().to_owned(), fields }));
            }
            Ok(other) => format!("expected an object, found {}", type_of(&other)),
            // The parser sees one line at a time, so its own count of them would mislead.
            Err(error) => error.to_string().replace(" at line 1 column ", " at column "),
        },
    };
    Err(Reject { place, reason, text: String::from_utf8_lossy(&bytes).into_owned() })
}

fn type_of(value: &Value) -> &'static str {
    match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(_) => "number",
        Value::String(_) => "string",
        Value::Array(_) => "array",
        Value::Object(_) => "object",
    }
}
