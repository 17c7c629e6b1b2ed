//! MIKEY-SAKKE messages (RFC 6509), in the words of `mcx decode mikey`.

use base64::{Engine, engine::general_purpose::STANDARD};
use mcx_keys::mikey::Message;

use crate::Field;

/// A field for each payload. Some clients send a body in base64 without saying so.
pub(crate) fn fields(bytes: &[u8]) -> Vec<Field> {
    let packed = Vec::from_iter(bytes.iter().copied().filter(|b| !b.is_ascii_whitespace()));
    let decoded = STANDARD.decode(packed).ok();
    let bytes = decoded.as_deref().unwrap_or(bytes);
    let description = match Message::parse(bytes) {
        Ok(message) => message.to_string(),
        Err(error) => {
            let octets = Field::new("Octets", hex::encode(bytes));
            return vec![Field::malformed(error), octets];
        }
    };
    let mut fields: Vec<Field> = Vec::new();
    for line in description.lines() {
        let (name, value) = line.trim_start().split_once(' ').unwrap_or((line, ""));
        let field = Field::new(name, value);
        match fields.last_mut() {
            Some(above) if line.starts_with(' ') => above.children.push(field),
            _ => fields.push(field),
        }
    }
    fields
}
